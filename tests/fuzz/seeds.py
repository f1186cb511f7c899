"""Writes a few small files of each form into the folder that is named, for the fuzzer to start from."""

import json
import shutil
import struct
import sys
import zlib
from pathlib import Path

import numpy as np
from scipy.io import savemat

out, tests = Path(sys.argv[1]), Path(__file__).parent.parent
iq = (np.arange(192).reshape(2, 96) * (1 + 2j)).astype(np.complex64)
counts = iq.view(np.float32).astype("<i2").tobytes()


def place(form, name):
    (out / form).mkdir(parents=True, exist_ok=True)
    return out / form / name


for form, pattern in {
    "wav": "*.wav",
    "gnuradio": "gnuradio-*",
    "matlab5": "*-v[67].mat",
    "numpy": "*.npz",
}.items():
    for path in (tests / "written").glob(pattern):
        shutil.copy(path, place(form, path.name))

head = struct.pack("<4sI4s4sIHHIIHH", b"RIFF", 0, b"WAVE", b"fmt ", 16, 1, 2, 12000, 48000, 4, 16)
chunk = struct.pack("<4sIHII4sI", b"kiwi", 10, 0, 9, 0, b"data", 64) + counts[:64]
auxi = struct.pack("<4sI32xI", b"auxi", 36, 10**10 % 2**32)
place("wav", "kiwi").write_bytes(head + auxi + 3 * chunk)

cells = np.array([iq, "note"], dtype=object)
for packed in (False, True):
    trial = {"trial": {"rx": {"iq": iq}, "fs": 48e3}}
    savemat(place("matlab5", f"struct-{packed}.mat"), trial, do_compression=packed)
    savemat(place("matlab5", f"cell-{packed}.mat"), {"runs": cells}, do_compression=packed)
savemat(place("matlab4", "a.mat"), {"note": "a", "iq": iq.T, "fs": 48e3}, format="4")

np.save(place("numpy", "frames.npy"), np.asfortranarray(iq.reshape(2, 2, 2, 24)))
np.save(place("numpy", "pairs.npy"), np.frombuffer(counts, [("q", "<i2"), ("i", "<i2")]))
np.save(place("numpy", "field.npy"), np.zeros((2, 40), [("stamp", "u4"), ("iq", "c8")]))

head = struct.pack("<IQQII", 48000, 10**10, 0, 16, 0)
place("sdriq", "a").write_bytes(head + struct.pack("<I", zlib.crc32(head)) + counts)

head = struct.pack("<12s12xIIddI2s", b"BLUEEEEIEEEI", 2, 24, 512, 512, 2000, b"CI").ljust(
    264, b"\0"
)
head = (head + struct.pack("<dII", 1 / 48e3, 1, 32)).ljust(512, b"\0")
tuning = struct.pack("<IHBcd8s", 24, 16, 7, b"D", 1e10, b"RF_FREQ")
place("blue", "a").write_bytes(head + counts[:512] + tuning)

shutil.copy(tests / "stored/recording-1.sigmf-meta", place("sigmf", "own"))
whole = {
    "core:datatype": "ci8",
    "core:sample_rate": 1e6,
    "core:offset": 5,
    "core:trailing_bytes": 2,
}
later = {"core:sample_start": 90, "core:global_index": 99, "core:header_bytes": 4}
first = {"core:sample_start": 7, "core:datetime": "2024-02-29T23:59:00.5Z", "core:frequency": 1e9}
place("sigmf", "gap").write_text(json.dumps({"global": whole, "captures": [first, later]}))
place("sigmf", "set").write_text('{"collection": {"core:streams": [{"name": "take"}]}}')
