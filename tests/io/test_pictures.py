import struct
import zlib
from io import BytesIO

import cv2
import numpy as np
import pypdfium2
import pytest
from PIL import Image

from ectopy.errors import EctopyError
from ectopy.io.containers.listing import list_inputs
from ectopy.io.kinds import FileKind
from ectopy.io.pictures import (
    LONG_SIDE_PX,
    PICTURE_SUFFIXES,
    count_pages,
    encode_picture,
    read_picture,
    write_picture,
)

#: Red on the left and blue on the right.
FLAG = np.tile(np.repeat(np.uint8([[200, 30, 30], [30, 30, 200]]), 32, axis=0), (48, 1, 1))


def saved(image, kind, **options):
    buffer = BytesIO()
    image.save(buffer, kind, **options)
    return buffer.getvalue()


def corners(pixels):
    return pixels[[5, -5], [5, -5]].astype(int)


@pytest.mark.parametrize("suffix", [*PICTURE_SUFFIXES, ".PNG"])
def test_a_written_picture_reads_back(tmp_path, suffix):
    path = tmp_path / f"flag{suffix}"
    write_picture(path, FLAG)
    pixels = read_picture(path)
    assert (pixels.dtype, count_pages(path), list(tmp_path.iterdir())) == (np.uint8, 1, [path])
    assert corners(pixels) == pytest.approx(corners(FLAG), abs=4)


@pytest.mark.parametrize("suffix", [".png", ".tif"])
def test_opencv_reads_what_is_written(suffix):
    content = np.frombuffer(encode_picture(FLAG, suffix), np.uint8)
    assert np.array_equal(cv2.imdecode(content, cv2.IMREAD_COLOR_RGB), FLAG)


@pytest.mark.parametrize("suffix", [".png", ".jpg", ".pdf"])
def test_the_same_picture_gives_the_same_bytes(suffix):
    assert encode_picture(FLAG, suffix) == encode_picture(FLAG.copy(), suffix)


def test_the_resolution_sets_the_size_of_a_pdf(tmp_path):
    write_picture(tmp_path / "flag.pdf", FLAG, dpi=16)
    document = pypdfium2.PdfDocument(tmp_path / "flag.pdf")
    assert document.get_page_size(0) == (4 * 72, 3 * 72)
    document.close()


def test_another_suffix_is_not_written(tmp_path):
    with pytest.raises(EctopyError, match=r"'\.gif'.*\.png"):
        write_picture(tmp_path / "flag.gif", FLAG)
    assert not list(tmp_path.iterdir())


def test_a_picture_is_told_by_suffix_or_content(tmp_path):
    (tmp_path / "scan").write_bytes(encode_picture(FLAG, ".jpg"))
    (tmp_path / "notes").write_text("sinus rhythm")
    (tmp_path / "damaged.JPG").write_text("sinus rhythm")
    names = ["damaged.JPG", "scan", "notes", "absent"]
    kinds = [list_inputs(tmp_path / name).inputs[0].kind for name in names]
    assert [kind == FileKind.PICTURE for kind in kinds] == [True, True, False, False]


@pytest.mark.parametrize("kind", ["JPEG", "PNG", "TIFF"])
def test_the_exif_rotation_is_applied(kind):
    exif = Image.Exif()
    exif[0x0112] = 6  # To be shown a quarter turn clockwise, which brings the left to the top.
    pixels = read_picture(saved(Image.fromarray(FLAG), kind, exif=exif))
    assert pixels.shape == (64, 48, 3)
    assert pixels[[5, -5], 5].astype(int) == pytest.approx(corners(FLAG), abs=4)


@pytest.mark.parametrize(
    ("mode", "colour", "kind", "expected"),
    [
        ("L", 90, "PNG", (90, 90, 90)),
        ("1", 1, "TIFF", (255, 255, 255)),
        ("P", (10, 120, 30), "PNG", (10, 120, 30)),
        ("CMYK", (0, 255, 255, 0), "JPEG", (255, 0, 0)),
        ("I;16", 200 * 257, "PNG", (200, 200, 200)),
        ("I;16B", 200 * 257, "TIFF", (200, 200, 200)),
        ("RGBA", (0, 0, 0, 0), "PNG", (255, 255, 255)),
        ("LA", (0, 128), "PNG", (127, 127, 127)),
    ],
)
def test_every_colour_mode_becomes_rgb(mode, colour, kind, expected):
    pixels = read_picture(saved(Image.new(mode, (16, 16), colour), kind))
    assert pixels[8, 8].tolist() == pytest.approx(expected, abs=2)


def test_a_transparent_palette_entry_is_white():
    content = saved(Image.new("P", (8, 8), (0, 0, 0)), "PNG", transparency=0)
    assert read_picture(content).min() == 255


@pytest.mark.parametrize("kind", ["JPEG", "PNG"])
def test_a_large_picture_is_reduced(kind):
    content = saved(Image.new("L", (5000, 500)), kind)
    assert read_picture(content).shape == (LONG_SIDE_PX // 10, LONG_SIDE_PX, 3)


@pytest.mark.parametrize("kind", ["PDF", "TIFF"])
def test_each_page_can_be_read(kind):
    first, second = (Image.new("L", (40, 4), shade) for shade in (50, 150))
    content = saved(first, kind, save_all=True, append_images=[second])
    assert count_pages(content) == 2
    assert [np.median(read_picture(content, page)) for page in (0, 1)] == [50, 150]
    with pytest.raises(EctopyError, match="no page 3"):
        read_picture(content, 2)


def test_a_huge_picture_is_refused_by_its_header():
    content = bytearray(encode_picture(FLAG, ".png"))
    content[16:24] = struct.pack(">II", 20_000, 20_000)
    content[29:33] = struct.pack(">I", zlib.crc32(content[12:29]))
    with pytest.raises(EctopyError, match="20000 x 20000 pixels"):
        read_picture(bytes(content))


@pytest.mark.parametrize("suffix", [".png", ".jpg", ".tif", ".pdf"])
@pytest.mark.parametrize("share", [0.1, 0.6])
def test_a_truncated_file_is_refused_quietly(suffix, share, capfd):
    noise = np.random.default_rng(0).integers(0, 256, (64, 64, 3), np.uint8)
    content = encode_picture(noise, suffix)
    with pytest.raises(EctopyError, match="cut short"):
        read_picture(content[: int(share * len(content))])
    assert not capfd.readouterr().err


def test_a_pdf_with_a_password_is_refused():
    key = b"<" + b"ab" * 32 + b">"
    lock = b"/Encrypt << /Filter /Standard /V 1 /R 2 /P -4 /O %s /U %s >> /Root" % (key, key)
    with pytest.raises(EctopyError, match="password"):
        read_picture(encode_picture(FLAG, ".pdf").replace(b"/Root", lock))


@pytest.mark.parametrize(
    ("content", "cause"),
    [(b"", "empty"), (b"sinus rhythm", "no PNG"), (b"\0\0\0\x18ftypheic\0\0\0\0", "HEIC")],
)
@pytest.mark.parametrize("action", [read_picture, count_pages])
def test_what_is_no_picture_is_refused(action, content, cause):
    with pytest.raises(EctopyError, match=cause):
        action(content)


def test_a_missing_file_is_refused(tmp_path):
    with pytest.raises(EctopyError, match="No such file"):
        read_picture(tmp_path / "absent.png")
