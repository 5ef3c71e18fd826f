"""Points on a Dask cluster, whose scheduler gives a dead worker's points to the others."""

from collections.abc import Generator, Mapping

from gpcforge.errors import ToolError
from gpcforge.progress import note
from gpcforge.spec import Spec
from gpcforge_cli.scheduler import connect
from gpcforge_cli.sweep.measure import Figures, Lost, measure, sweep_code


def run_on_cluster(
    specs: Mapping[str, Spec], backend: str, address: str
) -> Generator[tuple[str, Figures | Lost], None, None]:
    """Each spec's name and result, as they finish. Closing the generator withdraws the rest."""
    with connect(address) as client:
        from distributed import as_completed

        if not client.nthreads():
            note(f"The cluster at {address} has no workers yet. Waiting for one; press Ctrl-C to stop.")
        names = {
            client.submit(measure, spec, backend, sweep_code(), pure=False): name
            for name, spec in specs.items()
        }
        for future in as_completed(names, loop=client.loop):
            if future.cancelled():
                raise ToolError(f"lost the Dask scheduler at {address}. Run the sweep again to resume it.")
            try:
                result = future.result()
            except Exception as error:  # whatever a worker raised, or that it kept dying
                result = Lost(f"its worker failed: {type(error).__name__}: {error}")
            yield names[future], result
