"""The cases of the method "fem". Where the peer is the shell, it runs on any other checkout."""

from __future__ import annotations

from functools import partial
from itertools import product

import numpy as np
import waits
from harness import Figures, Wrong, job, show

DEFAULT_LEVEL = 1e-3  # what the method promises
DEFAULT_TRANSMISSION = 3e-3  # or that fraction, where it is more
SAME_AS_SHELL = 0.005  # of a level
SAME_GAP = 2e-3  # in lattice units, against Δ = 0.03
RIBBON = ("60", "400", "0.5:50:100")  # width, length and energies, as `device_jobs.ribbon` takes
UNROLLED_CELLS = (54, 108, 128, 152, 180, 216)

device = partial(job, script="device_jobs.py")


def checked(name: str, *arguments: str, allowed: float = DEFAULT_TRANSMISSION) -> Figures:
    """A curve by the default elements, with its error against finer ones."""
    own = device(name, "fem", *arguments)
    true = np.array(device(name, "finer", *arguments)["transmission"])
    error = (np.abs(own["transmission"] - true) / true.clip(1)).max()
    if error > allowed:
        raise Wrong(f"The transmissions of {name} are {error:.1e} from those of finer elements.")
    show("fem", own, f"{own['elements']:,} elements of order {own['order']}, error {error:.0e}")
    return own


def beside(name: str, other: Figures, own: Figures, points: float = 1.0) -> None:
    """`points` is how many times more of them we did."""
    show(name, other, f"ratio {points * other['seconds'] / own['seconds']:.1f}")


def transport(against: str | None) -> None:
    own = checked("wire")
    other = job("wire", "kwant", "36", "30:100:30")
    if "missing" in other:
        print(f"  kwant not run: {other['missing']}")
        return
    beside("kwant, 3 energies", other, own, 100 / len(other["transmission"]))
    apart = np.abs(np.subtract(own["transmission"][30::30], other["transmission"])).max()
    print(f"  the shell's matrix gives transmissions that differ by {apart:.2f}")


def unrolled(against: str | None) -> None:
    """Kwant gets the coarsest lattice that is good to 1%."""
    own = device("gated_wire", "fem")
    if own["error"] > DEFAULT_LEVEL:
        raise Wrong(f"The gated wire is {own['error']:.1e} from its transfer matrices.")
    show("fem", own, f"error {own['error']:.0e}")
    for cells in UNROLLED_CELLS:
        other = device("gated_wire", "kwant", str(cells))
        if "missing" in other:
            print(f"  kwant not run: {other['missing']}")
            return
        beside(f"kwant, error {other['error']:.1%}", other, own)
        if other["error"] < 0.01:
            return


def levels(against: str | None) -> None:
    for name in ("blob", "prism"):
        own = waits.user_job("fem_levels", waits.mesh(name))
        other = waits.user_job("elements", waits.mesh(name), checkout=against)
        error = np.abs(np.divide(own["energies"], other["energies"]) - 1).max()
        if error > DEFAULT_LEVEL:
            raise Wrong(f"The levels of the {name} are {error:.2%} off.")
        show(name, own, f"error {error:.0e}")
        beside("exact.continuum", other, own)


def sweep(against: str | None) -> None:
    run = partial(waits.user_job, "sweep", waits.mesh("blob"))
    own, other = run("fem", "0:100"), run(waits.SCHEMES[0], "0:100", checkout=against)
    apart = np.abs(np.subtract(own["energies"], other["energies"])).max() / np.max(own["energies"])
    if apart > SAME_AS_SHELL:
        raise Wrong(f"The two methods' levels differ by {apart:.2%}.")
    show("fem", own, f"the levels differ by {apart:.2%}")
    beside("shell", other, own)


def ribbon(against: str | None) -> None:
    shell = device("ribbon", "shell", *RIBBON, checkout=against)
    beside("shell", shell, checked("ribbon", *RIBBON))
    print("  200 × 20 × 2,000 nm at 100 meV")
    wide = checked("ribbon", "200", "2000", "100:100:1", allowed=2e-3)
    beside("the shell, as above", shell, wide)


def length(against: str | None) -> None:
    short, long = (checked("ribbon", "200", size, "100:100:1") for size in ("400", "4000"))
    time, memory = (long[key] / short[key] for key in ("seconds", "gb"))
    print(f"  ten times the length: {time:.1f} times the time, {memory:.1f} times the memory")


def hall_bar(against: str | None) -> None:
    for exchange in (30, -30):
        own = device("hall_bar", str(exchange))
        error = max(abs(own["hall"] + np.sign(exchange)), abs(own["longitudinal"]))
        if error > 1e-4:
            raise Wrong(f"The Hall bar's resistances are {error:.0e} from their plateau.")
        remark = f"{own['elements']:,} elements, R_xy = {own['hall']:+.6f}, error {error:.0e}"
        show(f"{exchange:+} meV", own, remark)


def disorder_average(against: str | None) -> None:
    own = device("disorder_average", "fem", "100", "0:11")
    other = device("disorder_average", "shell", "1", "3:9:3", checkout=against)
    samples = np.array(own["transmission"])  # by flux, seed and energy
    apart = np.abs(samples[3:9:3, :1] - other["transmission"]).max()
    show("fem, 1,100 points", own, f"the shell's transmissions differ by {apart:.2f}")
    beside("shell, 2 points", other, own, 1100 / 2)

    harmonics = np.fft.rfft(samples[:-1], axis=0).real[1:3] / 5
    means, errors = harmonics.mean(axis=1), harmonics.std(axis=1, ddof=1) / 10
    for name, mean, error in zip(("h/e", "h/2e"), means, errors, strict=True):
        amplitudes = ", ".join(f"{a:+.3f} ± {b:.3f}" for a, b in zip(mean, error, strict=True))
        print(f"  {name} in the mean, at each energy: {amplitudes}")
        if (np.abs(mean) < 4 * error).all():
            raise Wrong(f"The mean has no oscillation of the period {name}.")


def supercurrent(against: str | None) -> None:
    for sides, size in product(("96", "6"), ("4", "30")):
        own = device("supercurrent", "fem", sides, size)
        if own["error"] > DEFAULT_LEVEL:
            raise Wrong(f"The supercurrent is {own['error']:.1e} from its transfer matrices.")
        other = device("supercurrent", "shell", sides, size, checkout=against)
        show(f"{sides} sides, {size} long", own, f"error {own['error']:.0e}")
        beside(f"shell, error {other['error']:.1%}", other, own)


def phase_diagram(against: str | None) -> None:
    own = device("phase_diagram", "fem")
    other = device("phase_diagram", "shell", checkout=against)
    apart = np.abs(np.subtract(own["signed_gap"], other["signed_gap"])).max()
    if apart > SAME_GAP:
        raise Wrong(f"The two methods' gaps differ by {apart:.0e}.")
    show("fem", own, f"the gaps differ by {apart:.0e}")
    beside("shell", other, own)


def majorana_wire(against: str | None) -> None:
    own = device("majorana_wire")
    error = max(abs(own["peak"] - 2), abs(own["determinant"] + 1))
    if error > DEFAULT_TRANSMISSION:
        raise Wrong(f"The wire's G(0) or det r is {error:.0e} from that of a Majorana mode.")
    show("fem", own, f"G(0) = {own['peak']:.5f}, det r = {own['determinant']:.5f}")


def gates(against: str | None) -> None:
    """A point of a gate sweep is a call of its own. The energies of one curve share their work."""
    for back in ("2", "5"):
        own = device("finger_gates", back)
        if own["unitarity"] > DEFAULT_TRANSMISSION:
            raise Wrong(
                f"The gated ribbon's scattering matrix is {own['unitarity']:.0e} off unitary."
            )
        show(f"back gate at {back} V", own, f"the gates alone take {own['gates_gb']:.2f} GB")
        print(f"  each further voltage: {own['further']:.1f} s")
        for name, seconds in (("ten calls", 10 * own["point"]), ("one curve of ten", own["curve"])):
            ratios = f"{seconds / own['seconds']:.1f} and {seconds / own['further']:.1f}"
            print(f"  conductances, {name}: {seconds:.1f} s, ratios {ratios}")


NORMAL = transport, unrolled, levels, sweep, ribbon, length, hall_bar, disorder_average
COMPARED = {
    "fem-" + case.__name__.replace("_", "-"): case
    for case in (*NORMAL, gates, supercurrent, phase_diagram, majorana_wire)
}
