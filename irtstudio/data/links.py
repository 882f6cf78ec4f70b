"""The scale of each link, which the simulator and the models share."""

LINK_SCALES = {"logit": 1.702, "probit": 1.0}  # divide slopes by these to reach the normal metric
