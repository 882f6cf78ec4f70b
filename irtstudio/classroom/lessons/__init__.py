"""The lessons. To add one, write a module with a `LESSON`, and list it here."""

from irtstudio.classroom.lessons import bridge, climbing, dimension, fixed_grid, posterior_sds, small_steps

LESSONS = tuple(module.LESSON for module in (climbing, fixed_grid, bridge, dimension, small_steps, posterior_sds))
