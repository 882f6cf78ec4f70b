import numpy as np
import pandas as pd
import pytest
from scipy.linalg import orthogonal_procrustes
from scipy.stats import ortho_group

from irtstudio.analysis.rotation import METHODS, Rotation, criteria, rotate_loadings
from irtstudio.data.generating import cai_3
from irtstudio.errors import InputError
from tests.rotation.fitting import fitted, matched, simulated

PEERS = {
    "varimax": "varimax",
    "quartimax": "quartimax",
    "oblimin": "oblimin",
    "geomin_epsilon_0.01": "geomin",
    "cf_varimax_oblique": "cf-varimax",
}
SIMPLE = np.repeat(np.eye(3), 4, axis=0) * np.linspace(0.8, 0.5, 12)[:, None]
PHI = np.array([[1, 0.3, -0.2], [0.3, 1, 0.4], [-0.2, 0.4, 1]])
FREE_OR_ZERO = np.where(SIMPLE > 0, np.nan, 0)
EVERY_WAY = [(name, axes) for name, method in METHODS.items() for axes in method.axes]


def hidden(loadings, correlations=None, seed=0):
    """The same common parts, on orthogonal factors in an arbitrary position."""
    factors = loadings.shape[1]
    root = np.eye(factors) if correlations is None else np.linalg.cholesky(correlations)
    return loadings @ root @ ortho_group.rvs(factors, random_state=seed)


NOISY = hidden(SIMPLE + np.random.default_rng(1).normal(0, 0.08, SIMPLE.shape), PHI)


@pytest.mark.parametrize("key", PEERS)
def test_agrees_with_gparotation(expected, key):
    peer = expected["rotations"][key]
    ours = rotate_loadings(np.array(expected["rotations"]["unrotated"]), Rotation(rotation=PEERS[key]))
    order = matched(ours.loadings, peer["loadings"])
    assert ours.loadings @ order == pytest.approx(np.array(peer["loadings"]), abs=0.002)
    assert order.T @ ours.correlations @ order == pytest.approx(np.array(peer["factor_correlations"]), abs=0.002)


@pytest.mark.parametrize(
    "criterion",
    [
        criteria.crawford_ferguson(0.3),
        criteria.oblimin(0.4),
        criteria.geomin(0.02),
        criteria.bifactor(criteria.oblimin(0)),
        criteria.distance_from(FREE_OR_ZERO),
    ],
)
def test_gradient_matches_differences(criterion):
    steps = 1e-6 * np.eye(NOISY.size).reshape(-1, *NOISY.shape)
    differences = (criterion(NOISY + steps)[0] - criterion(NOISY - steps)[0]) / 2e-6
    assert criterion(NOISY)[1].ravel() == pytest.approx(differences, abs=1e-7)


@pytest.mark.parametrize("kaiser", [False, True])
@pytest.mark.parametrize(("method", "axes"), EVERY_WAY)
def test_keeps_the_fit_ignores_the_starting_position_and_can_be_followed(method, axes, kaiser):
    rotation = Rotation(rotation=method, axes=axes, kaiser=kaiser, target=FREE_OR_ZERO, rotation_starts=10)
    rotated = rotate_loadings(NOISY, rotation)
    assert rotated.structure @ rotated.loadings.T == pytest.approx(NOISY @ NOISY.T, abs=1e-10)
    assert rotated.variance.sum() == pytest.approx((NOISY**2).sum())
    assert rotated.oblique == (axes == "oblique")
    assert (rotated.loadings.sum(axis=0) > 0).all()
    if method != "target":
        assert (np.diff(rotated.variance[METHODS[method].general :]) <= 0).all()
    nearby = NOISY + np.random.default_rng(2).normal(0, 1e-4, NOISY.shape)
    afresh = rotate_loadings(hidden(nearby, seed=5), rotation)
    loadings, correlations = rotated.follow(np.array([nearby, NOISY]), np.array([np.eye(3)] * 2))
    assert loadings == pytest.approx(np.array([afresh.loadings, rotated.loadings]), abs=1e-7)
    assert correlations[0] == pytest.approx(afresh.correlations, abs=1e-7)


@pytest.mark.parametrize("options", [{}, {"kaiser": True}, {"rotation": "target", "target": FREE_OR_ZERO}])
def test_recovers_a_perfect_simple_structure(options):
    rotated = rotate_loadings(hidden(SIMPLE, PHI), Rotation(**options))
    assert rotated.loadings == pytest.approx(SIMPLE, abs=1e-7)
    assert rotated.correlations == pytest.approx(PHI, abs=1e-7)
    assert rotated.item_order.tolist() == list(range(12))


def test_recovers_a_bifactor_structure_with_the_general_factor_first():
    truth = np.column_stack([0.3 + 0.2 * np.sin(np.arange(12)), SIMPLE])
    assert rotate_loadings(hidden(truth), Rotation(rotation="bifactor")).loadings == pytest.approx(truth, abs=1e-6)


def test_kaiser_varimax_and_promax_match_the_textbook_recipes():
    lengths = np.linalg.norm(NOISY, axis=1, keepdims=True)
    unit = loadings = NOISY / lengths
    for _ in range(500):
        left, _, right = np.linalg.svd(unit.T @ (loadings**3 - loadings * (loadings**2).mean(axis=0)))
        loadings = unit @ left @ right
    sharpening = np.linalg.lstsq(loadings, np.sign(loadings) * loadings**4)[0]
    sharpening *= np.sqrt(np.diag(np.linalg.inv(sharpening.T @ sharpening)))
    for method, theirs in (("varimax", lengths * loadings), ("promax", lengths * loadings @ sharpening)):
        ours = rotate_loadings(NOISY, Rotation(rotation=method, kaiser=True)).loadings
        assert ours @ matched(ours, theirs) == pytest.approx(theirs, abs=1e-6)


def test_a_full_orthogonal_target_is_the_procrustes_solution():
    target = SIMPLE * [1, -1, 1]
    rotated = rotate_loadings(NOISY, Rotation(rotation="target", axes="orthogonal", target=target))
    theirs = NOISY @ orthogonal_procrustes(NOISY, target)[0]
    assert rotated.loadings == pytest.approx(theirs, abs=1e-8)
    assert rotated.rmsd == pytest.approx(np.sqrt(((theirs - target) ** 2).mean()))


def test_target_rotation_repeats_cai_tables_3_and_4():
    truth = cai_3()
    table = simulated(paper="cai-3", people=2000, items=19, factors=4, categories=4)
    fit = fitted(table, factors=4).rotate("target", target=truth.loadings)
    assert fit.rotated.rmsd <= 0.046  # Cai's MH-RM, on his own sample of this design
    assert fit.factor_correlations.to_numpy() == pytest.approx(truth.covariance, abs=0.05)


def test_every_form_of_a_target_means_the_same():
    items = [f"x{j}" for j in range(12)]
    frame = pd.DataFrame(FREE_OR_ZERO, items)
    pattern = "; ".join(f"G{k} =~ {' + '.join(items[4 * k : 4 * k + 4])}" for k in range(3))
    forms = (
        frame[::-1],
        frame.to_csv(),
        frame.to_csv(index=False, header=False, na_rep="X"),
        frame.to_json(orient="values"),
    )
    for target in (*forms, pattern):
        rotated = rotate_loadings(NOISY, Rotation(rotation="target", target=target), items)
        np.testing.assert_array_equal(rotated.target, FREE_OR_ZERO)
    assert rotated.names == ("G0", "G1", "G2")


def test_counts_the_optima_and_keeps_the_best():
    loadings = np.random.default_rng(3).normal(0, 0.35, (15, 4))
    geomin = criteria.geomin(0.01)
    many = rotate_loadings(loadings, Rotation(rotation="geomin", rotation_starts=60))
    singles = [
        rotate_loadings(loadings, Rotation(rotation="geomin", rotation_starts=2, rotation_seed=s)) for s in range(6)
    ]
    assert len(many.optima) > 1
    assert sum(count for _, count in many.optima) == 60
    assert geomin(many.loadings)[0] == pytest.approx(many.optima[0][0])
    assert many.optima[0][0] <= min(geomin(single.loadings)[0] for single in singles) + 1e-8
    assert f"{len(many.optima)} distinct optima" in many.description


def test_a_target_with_too_few_values_is_reported():
    def aimed(axes, free):
        target = np.where(np.arange(3) < free, np.nan, FREE_OR_ZERO)
        return rotate_loadings(NOISY, Rotation(rotation="target", target=target, axes=axes))

    assert not aimed("orthogonal", 1).warnings
    assert "too little" in aimed("oblique", 1).warnings[0]
    assert not aimed("orthogonal", 2).determined


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rotation": "target"}, "needs a target"),
        ({"rotation": "target", "target": SIMPLE[:5]}, "shape"),
        ({"rotation": "target", "target": SIMPLE * np.nan}, "Every loading"),
        ({"rotation": "target", "target": [["big", 0, 0]] * 12}, "item 1 holds 'big'"),
        ({"rotation": "varimax", "axes": "oblique"}, "always orthogonal"),
        ({"factor_names": ["a", "a"]}, "Two factors"),
        ({"factor_names": list("abcd")}, "4 factor names for 3"),
    ],
)
def test_refuses_with_the_cause(options, message):
    with pytest.raises(InputError, match=message):
        rotate_loadings(NOISY, Rotation(**options))


def test_refuses_factors_that_merge():
    with pytest.raises(InputError, match="Lower gamma"):
        rotate_loadings(hidden(SIMPLE + 0.1, 0.6 + 0.4 * np.eye(3)), Rotation(gamma=0.8))
