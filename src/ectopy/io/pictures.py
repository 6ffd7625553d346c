"""Reading and writing pictures: scans, photos and the pages of a PDF."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image, ImageOps, JpegImagePlugin, PngImagePlugin, TiffImagePlugin

from ectopy.errors import EctopyError, describe
from ectopy.io.atomic import replacing
from ectopy.recording import Pixels

_FORMATS = {
    ".png": "PNG",
    ".jpg": "JPEG",
    ".jpeg": "JPEG",
    ".tif": "TIFF",
    ".tiff": "TIFF",
    ".pdf": "PDF",
}
PICTURE_SUFFIXES = tuple(_FORMATS)
#: Above an A3 scan at 600 dpi (70 million) and a 108-megapixel photo.
MAX_PIXELS = 120_000_000
#: Larger pictures are reduced to this. It leaves eight pixels for each millimetre of an A4 sheet.
LONG_SIDE_PX = 2400

_PDF_MAGIC, _PDF_LEAD_BYTES = b"%PDF-", 1024
#: `Image.open` is not used, as it has a size limit of its own and tries dozens of other formats.
_DECODERS: dict[bytes, Callable[[BytesIO], Image.Image]] = {
    b"\x89PNG\r\n\x1a\n": PngImagePlugin.PngImageFile,
    b"\xff\xd8\xff": JpegImagePlugin.JpegImageFile,
    **dict.fromkeys((b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"), TiffImagePlugin.TiffImageFile),
}
_HEIC_BRANDS = (b"ftypheic", b"ftypheix", b"ftyphevc", b"ftypmif1", b"ftypmsf1")
_HEAD_BYTES = 12
_OPTIONS: dict[str, dict[str, Any]] = {
    "PNG": {},
    # Thin coloured lines need their colour at full resolution.
    "JPEG": {"quality": 92, "subsampling": 0},
    "TIFF": {"compression": "tiff_adobe_deflate"},
    "PDF": {"quality": 95, "subsampling": 0, "creationDate": None, "modDate": None},
}
_DAMAGED = "it is damaged or cut short. Copy or export it again."


def is_picture(path: Path) -> bool:
    """Tell a picture by its suffix or, if the file exists, by its first bytes."""
    if path.suffix.lower() in _FORMATS:
        return True
    try:
        if not path.is_file():
            return False
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES)
    except OSError:
        return False
    # HEIC counts, so that its owner is told how to convert it.
    return head.startswith((_PDF_MAGIC, *_DECODERS)) or head[4:] in _HEIC_BRANDS


def count_pages(source: Path | bytes) -> int:
    """Return the number of pages in a PDF or TIFF, and 1 for another picture."""
    content = _content(source)
    if _is_pdf(content):
        with _document(content) as document:
            return len(document)
    with _image(content) as image:
        return _frames(image)


def read_picture(source: Path | bytes, page: int = 0) -> Pixels:
    """Return a page, counted from 0, as a viewer shows it: RGB, and at most `LONG_SIDE_PX` long."""
    content = _content(source)
    if _is_pdf(content):
        with _document(content) as document:
            _check_page(page, len(document))
            sheet = document[page]
            # Half a pixel short, because the renderer rounds up.
            bitmap = sheet.render(scale=(LONG_SIDE_PX - 0.5) / max(sheet.get_size()))
            return np.array(bitmap.to_pil().convert("RGB"))
    with _image(content) as image:
        if page:
            _check_page(page, _frames(image))
            image.seek(page)
        width, height = image.size
        if width * height > MAX_PIXELS:
            raise EctopyError(
                f"it has {width} x {height} pixels, and the limit is {MAX_PIXELS // 10**6} "
                "million. Scan it at 300 dpi, or reduce it."
            )
        scale = min(LONG_SIDE_PX / max(width, height), 1)
        image.draft(None, (max(int(width * scale), 1), max(int(height * scale), 1)))
        image.load()
        ImageOps.exif_transpose(image, in_place=True)
        shown = _on_white(image)
        shown.thumbnail((LONG_SIDE_PX, LONG_SIDE_PX))
        return np.array(shown.convert("RGB"))


def encode_picture(pixels: Pixels, suffix: str, dpi: float | None = None) -> bytes:
    """Return the content of a file with this suffix. `dpi` sets the size at which it prints."""
    if (name := _FORMATS.get(suffix.lower())) is None:
        raise EctopyError(
            f"a picture cannot be written as '{suffix}'. "
            f"End its name with one of: {', '.join(PICTURE_SUFFIXES)}."
        )
    buffer, size = BytesIO(), {"dpi": (dpi, dpi)} if dpi else {}
    Image.fromarray(pixels).save(buffer, name, **_OPTIONS[name], **size)
    return buffer.getvalue()


def write_picture(path: Path, pixels: Pixels, dpi: float | None = None) -> None:
    """Write the format that the suffix names."""
    content = encode_picture(pixels, path.suffix, dpi)
    with replacing(path) as scratch:
        scratch.write_bytes(content)


def _is_pdf(content: bytes) -> bool:
    """Viewers allow some bytes before the marker, which mail and web servers sometimes add."""
    return not content.startswith(tuple(_DECODERS)) and _PDF_MAGIC in content[:_PDF_LEAD_BYTES]


def _content(source: Path | bytes) -> bytes:
    try:
        content = source if isinstance(source, bytes) else source.read_bytes()
    except OSError as error:
        raise EctopyError(f"it cannot be read: {describe(error)}") from error
    if not content:
        raise EctopyError("it is empty. Copy or export it again.")
    return content


@contextmanager
def _image(content: bytes) -> Iterator[Image.Image]:
    if content[4:_HEAD_BYTES] in _HEIC_BRANDS:
        raise EctopyError("it is a HEIC photo, which cannot be read. Export it as JPEG.")
    decoder = next((kind for magic, kind in _DECODERS.items() if content.startswith(magic)), None)
    if decoder is None:
        raise EctopyError("it is no PNG, JPEG, TIFF or PDF. Save the picture as one of these.")
    try:
        with warnings.catch_warnings(action="ignore"), decoder(BytesIO(content)) as image:
            yield image
    except (
        OSError,
        SyntaxError,
        ValueError,
        TypeError,
        EOFError,
        LookupError,
        Image.DecompressionBombError,
    ) as error:
        raise EctopyError(_DAMAGED) from error


@contextmanager
def _document(content: bytes) -> Iterator[Any]:
    import pypdfium2

    try:
        with closing(pypdfium2.PdfDocument(content)) as document:
            yield document
    except pypdfium2.PdfiumError as error:
        if error.err_code == pypdfium2.raw.FPDF_ERR_PASSWORD:
            raise EctopyError("it is protected by a password. Save a copy without one.") from error
        raise EctopyError(_DAMAGED) from error


def _frames(image: Image.Image) -> int:
    return image.n_frames if isinstance(image, TiffImagePlugin.TiffImageFile) else 1


def _check_page(page: int, pages: int) -> None:
    if not 0 <= page < pages:
        raise EctopyError(f"it has no page {page + 1}. Choose a page from 1 to {pages}.")


def _on_white(image: Image.Image) -> Image.Image:
    """Return 8-bit grey or RGB, which can be reduced without losing thin lines."""
    if image.mode.startswith(("I", "F")):
        # Pillow would clip deep grey at 255. Scanners fill 12, 14 or 16 bits, so go by the paper.
        levels = np.nan_to_num(np.asarray(image)).clip(0)
        white = float(levels.max())
        if image.mode != "F":
            white = 2 ** max(int(white).bit_length(), 8) - 1
        if (clear := image.info.get("transparency")) is not None:
            levels[levels == clear] = white
        return Image.fromarray((levels * np.float32(255 / (white or 1)) + 0.5).astype(np.uint8))
    if image.has_transparency_data:
        layer, paper = image.convert("RGBA"), Image.new("RGB", image.size, "white")
        paper.paste(layer, mask=layer)
        return paper
    return image.convert("L" if image.mode in ("1", "L") else "RGB")
