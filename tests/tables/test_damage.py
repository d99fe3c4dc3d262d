import gzip
import io
import lzma
import zipfile

import pandas as pd
import pytest

from peakload.tables.read import read_table

LOG = pd.DataFrame({"start": pd.date_range("2025-01-01", periods=20, freq="h"), "ward": list("ab" * 10)})


def packed(kind):
    text, file = LOG.to_csv().encode(), io.BytesIO()
    if kind == "xlsx":
        LOG.to_excel(file)
    elif kind == "parquet":
        LOG.to_parquet(file)
    elif kind == "zip":
        with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("é.csv", text)
    else:
        file.write({"gzip": gzip, "xz": lzma}[kind].compress(text))
    return file.getvalue()


@pytest.mark.parametrize("kind", ["xlsx", "parquet", "zip", "gzip", "xz"])
def test_a_packed_file_with_a_damaged_byte_is_read_or_named(tmp_path, kind):
    content, path, errors = packed(kind), tmp_path / "damaged", []
    for at in range(4, len(content), len(content) // 200 + 1):
        for byte in (b"", b"\xff"):
            path.write_bytes(content[:at] + byte + content[at + 1 :])
            try:
                read_table(path)
            except ValueError as error:
                errors.append(str(error))
    assert len(errors) > 100
    assert [error for error in errors if not error.startswith("damaged")] == []
