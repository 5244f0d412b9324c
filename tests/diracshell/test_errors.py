"""The user's mistakes, a plugin's and ours are kept apart."""

import numpy as np
import pytest
from built_ins import BUILT_INS
from shapes import SAMPLES, ball, written

import diracshell as ds
from diracshell.model.base.sources import made
from diracshell.solvers import expansion

FAULTY = """import diracshell as ds
def share(model, parts=0):
    return {"share": 1 / parts}

@ds.hookimpl
def diracshell_observables():
    return {"share": share}
"""
SPHERE = (SAMPLES / "sphere.stl", "--spacing=1.5", "--levels=2")


def bug(*_, **__):
    raise IndexError("ours")


def test_a_plugins_exception_names_the_plugin_and_its_line(cli, small, tmp_path):
    path = written(tmp_path, "faulty.py", FAULTY)
    with pytest.raises(ds.PluginError, match="ZeroDivisionError.* line 3 of faulty.py") as caught:
        ds.Model(small, plugins=path).observe("share")
    assert isinstance(caught.value.__cause__, ZeroDivisionError)
    cli("observe", *SPHERE, "share", "--plugin", path).refused("lies in that plugin", "line 3")


@pytest.mark.parametrize(
    "use",
    [
        lambda shell: ds.Model(shell, gapping=lambda shell: np.eye(4)),
        lambda shell: ds.Model(shell, terms=[ds.term(lambda lattice: ds.Coupling(np.eye(3)))]),
        lambda shell: ds.Model(shell, terms=[ds.term(lambda _: ds.Peierls(lambda a, b: a / {}))]),
        lambda shell: ds.Model(shell, terms=[ds.term(lambda _: ds.Peierls(lambda a, b: a))]),
        lambda shell: ds.Model(shell).observe(lambda model: {"a": "text"}),
        lambda shell: ds.Model(shell).observe(lambda model: {"warnings": 1}),
        lambda shell: ds.Model(shell).observe(lambda model: np.load("no such file.npy")),
        lambda shell: ds.Model(shell).observe(lambda model: np.linalg.inv(np.zeros((2, 2)))),
        lambda shell: ds.Model(shell).observe(
            lambda model: ds.toolkit.Kernel(model).apply(
                lambda e: e.nothing, np.ones((model.sites, 4))
            )
        ),
    ],
)
def test_faults_of_a_plugin(small, use):
    with pytest.raises(ds.PluginError):
        use(small)


def test_a_plugin_may_refuse_the_users_option(small):
    def picky(model, size):
        return {"size": ds.toolkit.positive("size", size)}

    with pytest.raises(ds.InputError, match="'picky'.*above zero") as caught:
        ds.Model(small).observe(picky, size=-1)
    assert not isinstance(caught.value, ds.PluginError)


def test_our_bug_in_a_built_in_is_not_renamed(cli, small, monkeypatch):
    monkeypatch.setattr(ds.toolkit, "on_mesh", bug)
    with pytest.raises(IndexError, match="ours"):
        ds.Model(small).observe("density", levels=2)

    ran = cli("observe", *SPHERE, "density")
    assert (ran.status, ran.out) == (3, "")
    assert "Traceback" in ran.err
    assert "A bug in diracshell raised IndexError('ours')" in ran.err

    study = ds.Study([ball(7)], [{"name": "density", "levels": 2}], model={"spacing": 1})
    with pytest.warns(ds.AccuracyWarning, match="Failed. A bug in diracshell"):
        study.run(workers=1)


def test_a_refusal_by_the_system_is_no_bug(cli, monkeypatch):
    def full_disk(*_, **__):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(ds.toolkit, "on_mesh", full_disk)
    cli("observe", *SPHERE, "density").refused("The system refused", "No space")


def test_our_bug_under_a_plugin_is_not_blamed_on_it(small, monkeypatch):
    def sound(model):
        return ds.toolkit.Kernel(model).apply(np.cos, np.ones((model.sites, 4)))

    monkeypatch.setattr(expansion, "_FIRST_NODES", None)
    with pytest.raises(TypeError) as caught:
        ds.Model(small).observe(sound)
    assert "in a call by the observable 'sound'" in caught.value.__notes__[0]


BAD_VALUES = [
    None, "word", "1 +", "", b"1", [], [[1, 2], [3]], [[0.1, 0.2]], ["a", "b", "c"], (1, 2), {},
    {"a": 1}, {"group": []}, {"ball": 1}, {1: 2}, {1, 2}, np.nan, np.inf, -1, 0, 0.5, 1j, True,
    10**400, object(), np.ones((2, 2)), np.ones(3), np.array(1.0), len, lambda: 1, lambda p: "a",
]  # fmt: skip
QUICK = {
    "dos": {"vectors": 2},
    "conductance": {"terminals": [ds.Contact("z > 2.3")], "energies": 0.1, "densities": True},
    "resistance": {"terminals": [ds.Contact("z > 2.5"), ds.Contact("z < -2.5")]},
    "wave_packet": {"times": [0.1], "centre": (0, 0, 2.7), "width": 1.0, "momentum": (0.4, 0, 0)},
}
TERMS = {"supercurrent": [ds.term("pairing", value=0.2, region="abs(z) > 1.5")]}


@pytest.mark.parametrize(
    "entry",
    [
        entry
        if entry.name in ("lcm", "cross_section")
        else pytest.param(entry, marks=pytest.mark.slow)
        for entry in BUILT_INS
    ],
    ids=lambda entry: entry.name,
)
@pytest.mark.filterwarnings("ignore::diracshell.AccuracyWarning")  # of a lattice so small
def test_any_value_of_any_option_works_or_is_the_users_mistake(entry):
    terms = TERMS.get(entry.name, [])
    model = ds.Model(ball(2.7, subdivisions=2), 1.0, thickness=3, scheme="calibrated", terms=terms)
    sound = dict.fromkeys(entry.needed, 0.05) | entry.samples | QUICK.get(entry.name, {})
    if entry.takes("states"):
        sound["states"] = model.eigenstates(2)

    def use(options):
        if entry.kind == "shapes":
            return ds.load(made(entry, **options))
        if entry.kind == "observables":
            return model.observe(entry.name, **options)
        chosen = {"name": entry.name, **options}
        where = {"gapping": chosen} if entry.kind == "gappings" else {"terms": [chosen]}
        return ds.Model(model.shell, scheme="calibrated", **where)

    use(sound)
    faults = []
    for option in entry.options:
        for value in BAD_VALUES:
            try:
                use(sound | {option: value})
            except ds.InputError as error:
                assert not isinstance(error, ds.PluginError)
            except Exception as error:
                faults.append((option, value, error))
    assert faults == []
