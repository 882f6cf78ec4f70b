"""What a problem with groups has beyond one without.

The engine sees the groups *stacked*: group after group of items, which only that group's people have answered, and a
first axis for the groups on the factors' mean and covariance. Each group's distribution is folded into its own items,
so the kernels see one standard normal population, as they always do. Everything else sees the reference group.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from irtstudio.arrays import Flags, Floats, Integers
from irtstudio.caching import cached_property
from irtstudio.data.groups import Groups, group_data
from irtstudio.models.items.partial_credit import GeneralisedPartialCredit
from irtstudio.models.parameters import Parameters
from irtstudio.models.table import Block, ParameterTable

if TYPE_CHECKING:
    from irtstudio.models.problem import Problem


@dataclass(frozen=True, eq=False)
class GroupModel:
    pooled: "Problem"  # the same people and pattern, as one group
    asked: ParameterTable  # stacked
    table: ParameterTable  # that, with whatever a group's answers cannot determine held
    chosen: Flags  # stacked items × categories: those that the intercepts give any probability to
    invariance: str | None  # None if an edited table or fixed items decide what is shared
    free_items: tuple[str, ...] = ()

    @property
    def members(self) -> Groups:
        assert self.pooled.data.groups is not None
        return self.pooled.data.groups

    @property
    def names(self) -> tuple[str, ...]:
        return self.members.names

    def __len__(self) -> int:
        return len(self.members)

    @property
    def description(self) -> str:
        if self.invariance is None:
            return "the fixed items' scale" if self.pooled.fixed is not None else "constrained by the parameter table"
        return f"{'partial ' * bool(self.free_items)}{self.invariance} invariance"

    @cached_property
    def weights(self) -> Floats:
        """Each group's total weight in the likelihood."""
        data = self.pooled.data
        return self.members.totals(data.weights * ~data.empty_rows if self.pooled.linear else data.weights)

    @cached_property
    def people(self) -> Floats:
        return self.members.totals(self.pooled.data.counts)

    @cached_property
    def each(self) -> tuple["Problem", ...]:
        """Each group by itself, with its rows of the table."""
        pooled = self.pooled
        return tuple(
            replace(pooled, data=group_data(pooled.data, g), table=self.table.of_group(g), fixed=None, saved=None)
            for g in range(len(self))
        )

    def _links_groups(self, columns: slice) -> bool:
        block, cells = self.asked.items, np.zeros(self.asked.items.free.shape, bool)
        cells[:, columns] = True
        group_of_cell = np.nonzero(block.free)[0] // len(self.pooled.data.items)
        wanted = cells[block.free]
        pairs = np.unique(block.places[wanted] * len(self) + group_of_cell[wanted])
        return len(pairs) > len(np.unique(block.places[wanted]))

    @cached_property
    def shares_scale(self) -> bool:
        """Whether the groups' factors have one scale and direction, so that their variances can be compared."""
        return self.invariance != "configural" and (
            bool(self.asked.held_slopes.any()) or self._links_groups(slice(self.pooled.factors))
        )

    @cached_property
    def are_linked(self) -> bool:
        """If not, the fit is that of each group alone."""
        if self.invariance is not None:
            return self.invariance != "configural"
        apart = sum(self.asked.of_group(g).size for g in range(len(self)))
        return self.pooled.fixed is not None or self.asked.size < apart

    @property
    def shares_origin(self) -> bool:
        return self.pooled.fixed is not None or bool(self.asked.mean.free.any())

    @cached_property
    def estimated(self) -> Flags:
        """Laid out like the stacked item table: false where the table only stands in for what has no estimate."""
        stands_in = self.asked.items.free & ~self.table.items.free
        if self.pooled.item_models:
            has_lower = np.cumsum(self.chosen, axis=1)[:, :-1] > 0
            width = self.chosen.shape[1] - 1
            unchosen = ~(self.chosen[:, 1:] & has_lower) & self.asked.items.free[:, self.pooled.factors :][:, :width]
            stands_in[:, self.pooled.factors : self.pooled.factors + width] |= unchosen & self._are_limited[:, None]
        return ~stands_in

    def blanked(self, stack: Parameters) -> Parameters:
        """With NaN for whatever has no estimate."""
        stack = stack.with_item_table(np.where(self.estimated, stack.item_table, np.nan))
        if stack.uniqueness is None:
            return stack
        is_known = self.table.uniqueness.free | ~self.asked.uniqueness.free
        return replace(stack, uniqueness=np.where(is_known, stack.uniqueness, np.nan))

    def reported(self, stack: Parameters) -> Parameters:
        """Also, a partial credit item's intercepts count from the lowest category that was chosen."""
        intercepts = stack.intercepts.copy()
        for row, lowest in self.raised_items:
            used = self.pooled.items.used
            intercepts[row, used[row % len(used)]] -= stack.intercepts[row, lowest - 1]
        return self.blanked(replace(stack, intercepts=intercepts))

    @cached_property
    def raised_items(self) -> list[tuple[int, int]]:
        """The stacked partial credit items that lack their first category, each with its lowest."""
        models, rows = self.pooled.item_models, np.flatnonzero(~self.chosen[:, 0] & self.chosen.any(axis=1))
        rows = rows[[isinstance(models[row % len(models)], GeneralisedPartialCredit) for row in rows]]
        return [(int(row), int(self.chosen[row].argmax())) for row in rows]

    @cached_property
    def _are_limited(self) -> Flags:
        categories = np.tile([model.categories for model in self.pooled.item_models], len(self))
        return np.asarray(self.chosen.sum(axis=1) < categories)

    @cached_property
    def described(self) -> Flags:
        """Groups × items: those with a curve to show."""
        return np.asarray(self.chosen.sum(axis=1) > 1).reshape(len(self), -1)


def places_by_group(blocks: Sequence[Block], count: int) -> list[Integers]:
    """With these stacked blocks' parameters in one vector: for each group, the place of each of its free cells."""
    firsts = np.cumsum([0, *(block.size for block in blocks)])
    by_block = [
        np.split(first + block.places, np.cumsum(block.free.reshape(count, -1).sum(axis=1))[:-1])
        for first, block in zip(firsts, blocks, strict=False)
    ]
    return [np.concatenate(own).astype(int) for own in zip(*by_block, strict=True)]


def reference_view(stack: Parameters) -> Parameters:
    """The reference group's parameters, which carry the stack with them."""
    return replace(stack.of_group(0), groups=stack)
