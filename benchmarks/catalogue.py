"""Every benchmark by name, in the order of the page."""

from importlib import import_module
from typing import NamedTuple

from benchmarks.rows import Rows


class Benchmark(NamedTuple):
    """A function of this package, imported late so that a broken one spares the others."""

    module: str
    function: str
    arguments: tuple[str, ...] = ()

    def rows(self, quick: bool) -> Rows:
        module = import_module(f"benchmarks.{self.module}")
        return getattr(module, self.function)(*self.arguments, quick)


BENCHMARKS = {
    "ground": Benchmark("races", "ground", ("spin1",)),
    **{
        f"ground-{name}": Benchmark("charges", "ground", (name,))
        for name in ("anisotropic", "spin2", "cylinder", "hubbard", "spin2-large")
    },
    "sweep": Benchmark("races", "momenta", ("spin1",)),
    "sweep-complex": Benchmark("races", "momenta", ("complex",)),
    "spinons": Benchmark("window", "spinons"),
    "susceptibility": Benchmark("thermal", "susceptibility"),
    "demo": Benchmark("release", "demo"),
    **{
        name: Benchmark("release", "study", (name,))
        for name in ("small", "scan", "scattering", "anisotropic", "asymmetric")
    },
    "calls": Benchmark("release", "calls"),
    "wide-cylinder": Benchmark("charges", "wide_cylinder"),
    "ground-threads": Benchmark("charges", "two_threads"),
    "long-cell": Benchmark("charges", "long_cell"),
    "large-sweep": Benchmark("scaling", "large_sweep"),
    "mesons": Benchmark("widening", "mesons"),
    "level-errors": Benchmark("widening", "error_check"),
    "spinon-map": Benchmark("window", "default_map"),
    "dispersion-fit": Benchmark("experiment", "dispersion_fit"),
    "powder-map": Benchmark("experiment", "powder_map"),
    "many-rows": Benchmark("experiment", "many_rows"),
    "measured-map": Benchmark("experiment", "measured_map"),
    **{
        f"{stage}-ranks": Benchmark("studies", "two_ranks", (stage,))
        for stage in ("fit", "spectrum", "scattering", "correlator")
    },
    "many-ranks": Benchmark("ranks", "many_ranks"),
    "estimates": Benchmark("estimates", "estimates"),
    "kernels": Benchmark("kernels", "rates"),
    "profile": Benchmark("profiles", "shares"),
}
