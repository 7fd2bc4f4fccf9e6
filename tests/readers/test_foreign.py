"""A format that rpray does not read is named in the refusal."""

import bz2
import contextlib
import gzip
import io
import lzma
import pickle
import sqlite3
import tarfile

import numpy as np
import pyarrow as pa
import pytest
import scipy.io

from rpray import InputError
from tests.support.files import as_zip, save
from tests.support.instances import read_instance

XML = '<?xml version="1.0"?>\n'


def written(write):
    buffer = io.BytesIO()
    write(buffer)
    return buffer.getvalue()


def tar(buffer):
    with tarfile.open(fileobj=buffer, mode="w") as archive:
        archive.addfile(tarfile.TarInfo("towns.csv"))


def feather(buffer):
    pa.ipc.new_file(buffer, pa.schema([("x", pa.int8())])).close()


def sqlite(buffer):
    with contextlib.closing(sqlite3.connect(":memory:")) as database:
        database.execute("create table towns (x)")
        buffer.write(database.serialize())


FOREIGN = {
    "bzip2": bz2.compress(b"x,y"),
    "xz": lzma.compress(b"x,y"),
    "tar": gzip.compress(written(tar)),
    "Feather": written(feather),
    "SQLite": written(sqlite),
    "pickle": pickle.dumps([1]),
    "MATLAB": written(lambda buffer: scipy.io.savemat(buffer, {"d": np.eye(2)})),
    "Matrix Market": written(lambda buffer: scipy.io.mmwrite(buffer, np.eye(2))),
    "R data": gzip.compress(b"X\n\0\0\0\3"),
    "OpenDocument": as_zip({"mimetype": "", "content.xml": ""}),
    "geodatabase": as_zip({"towns.gdb/a00000001.gdbtable": ""}),
    "GraphML": XML + "<graphml>\n</graphml>",
    "KML": as_zip({"doc.kml": XML + '<kml xmlns="x">'}),
    "OpenStreetMap": '<osm version="0.6">',
    "XML": XML + "<towns/>",
    "HTML": "\n<!DOCTYPE html><html>",
    "DIMACS": "c roads\np sp 2 1\na 1 2 5\n",
    "TNTP": "<NUMBER OF ZONES> 24\n",
    "AMPL": "param n := 5;\n",
}


@pytest.mark.parametrize("name", FOREIGN)
def test_named(tmp_path, name):
    with pytest.raises(InputError, match=f"this is .*{name}.*, which rpray does not read"):
        read_instance(save(tmp_path, FOREIGN[name]))
