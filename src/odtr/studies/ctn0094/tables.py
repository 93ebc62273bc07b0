"""Find, check and download the public CTN-0094 tables."""

import http.client
import os
import shutil
import urllib.request
from pathlib import Path

from odtr.errors import InputError
from odtr.files import atomic, checksum
from odtr.messages import starting as say

FOLDER = Path("resources/ctn0094")
ADDRESS = (
    "https://raw.githubusercontent.com/CTN-0094/public.ctn0094data/"
    "ea8a040205c0ac7a826585c272fa1ecf53420a50/data"
)
SHA256 = {
    "demographics": "a6792f7c41d984b9dc398ad58905a94d5e882ae0a416eed326aa1c265c446b51",
    "everybody": "e00c5f12b6036f55d5a289aea84fbd6f7f97677290920de2ec2c53a1623cbc50",
    "psychiatric": "44333de7780983c0c9b06895d2695a6618d124932587e8e08b861216f101a0ab",
    "randomization": "394d62c139932762876efb281a7c49bbc995ee30c9d09e00709a2d6953ffb999",
    "rbs_iv": "6e5505ea54b82638c4589b38bf6de528b3d25a156baad4af3c3fea9291591212",
    "site_masked": "5980b29bd5580418168555a13300e226073fc8098d4fb8dd988e60e8f837e90d",
    "tlfb": "993aa49f9d4c9d6bb8ee5b0573ed839cf8b2b5bcd7125e99d326f87bedaa661e",
    "treatment": "41ed23aed6670662f2b79decd15bba839ab88094dca00c9d4a9dbac5df664503",
    "uds": "a445cc08b407d8cb6b004f20990e5d29921a5f3c318d7a4ec3052d4f10ba8719",
    "uds_temp": "c60c6a827a086cf3f79328d1f50bf52a58136bf06b9ff66d6af90acef58ee0f5",
    "visit": "aca6f6f331bbfda524d9fc52d9b5548a24a6a9b960c30182f4f0e70a12f8f335",
    "withdrawal_pre_post": "87ebc0e4387a82a422088cd9afbc5f35c79aac26f16ef914203a26120148661a",
}


def find_tables() -> Path | None:
    """The folder of the real tables, or None if the user has not pointed to or fetched any."""
    named = os.environ.get("CTN0094_DIR")
    folder = Path(named).expanduser() if named else FOLDER
    if not named and not any(folder.glob("*.rda")):
        return None
    where = f"CTN0094_DIR is {named}, which" if named else str(folder)
    if not folder.is_dir():
        raise InputError(say.study_folder_missing(where))
    if wrong := [
        f"{table}.rda" for table, sha in SHA256.items() if not _is_whole(folder, table, sha)
    ]:
        raise InputError(say.study_tables_wrong(where, wrong))
    return folder.resolve()


def _is_whole(folder: Path, table: str, sha: str) -> bool:
    path = folder / f"{table}.rda"
    return path.is_file() and checksum(path) == sha


def download(folder: Path = FOLDER, address: str = ADDRESS, sums: dict[str, str] = SHA256) -> None:
    """Fetch the tables that are not there yet. A file is kept only if its checksum is right."""
    for table, sha in sums.items():
        if _is_whole(folder, table, sha):
            continue
        url = f"{address}/{table}.rda"
        try:
            with atomic(folder / f"{table}.rda") as scratch:
                with urllib.request.urlopen(url, timeout=60) as reply, scratch.open("wb") as file:
                    shutil.copyfileobj(reply, file)
                    if reply.length:  # the bytes that were promised and never came
                        raise http.client.IncompleteRead(b"", reply.length)
                if checksum(scratch) != sha:
                    raise InputError(say.download_differs(url))
        except http.client.HTTPException:
            raise InputError(say.download_cut_short(url)) from None
        except OSError as error:
            raise InputError(say.download_failed(url, error.strerror)) from None
