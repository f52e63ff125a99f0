"""Files that a workflow names by address and hash, fetched once and kept."""

import logging
from collections.abc import Mapping
from pathlib import Path

from hivcal.data.errors import InputError

_SECONDS = 30

logger = logging.getLogger("hivcal")


def cache_folder() -> Path:
    import pooch

    return Path(pooch.create(pooch.os_cache("hivcal"), "", env="HIVCAL_CACHE").abspath)


def downloaded(hashes: Mapping[str, str]) -> list[Path]:
    if not hashes:
        return []
    import pooch

    pooch.get_logger().setLevel(logging.ERROR)
    folder, listed = cache_folder(), " and ".join(hashes)
    paths = []
    for address, digest in hashes.items():
        name, download = address.rpartition("/")[2], pooch.HTTPDownloader(timeout=_SECONDS)
        try:
            fetched = pooch.retrieve(
                address, digest, name, folder / digest[:16], downloader=download
            )
        except OSError as error:
            raise InputError(
                f"{name} could not be downloaded into {folder} ({type(error).__name__}). Get "
                f"{listed}, put them in one folder, and give that folder with --data."
            ) from None
        except ValueError:
            raise InputError(
                f"{address}: what came is not the file that the workflow names, whose SHA-256 is "
                f"{digest}. It was not used. Try another network, or give the files with --data."
            ) from None
        paths.append(Path(fetched))
    logger.info("The downloaded files are in %s.", folder)
    return paths
