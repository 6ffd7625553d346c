"""Read and write pictures: scans, photos and the pages of a PDF.

Pillow decodes PNG, JPEG and TIFF, and pypdfium2 renders PDF. Whatever the format, a page is read as
a viewer would show it: upright, in 8-bit RGB, and with white behind any transparency.
"""

import warnings
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image, ImageOps, JpegImagePlugin, PngImagePlugin, TiffImagePlugin

from ectopy.errors import EctopyError, describe_os_error
from ectopy.io.atomic import atomic_write
from ectopy.io.text import EMPTY_FILE_MESSAGE
from ectopy.recording import Pixels

_FORMAT_BY_SUFFIX = {
    ".png": "PNG",
    ".jpg": "JPEG",
    ".jpeg": "JPEG",
    ".tif": "TIFF",
    ".tiff": "TIFF",
    ".pdf": "PDF",
}
PICTURE_SUFFIXES = tuple(_FORMAT_BY_SUFFIX)
#: The largest picture. It is above an A3 scan at 600 dpi (70 million) and a 108-megapixel photo.
MAX_PIXELS = 120_000_000
#: A larger picture is reduced to this. It leaves eight pixels for each millimetre of an A4 sheet.
LONG_SIDE_PX = 2400

_PDF_MAGIC = b"%PDF-"
#: Viewers accept the PDF marker anywhere in this many bytes. Mail and web servers may add a prefix.
_PDF_MAGIC_SEARCH_BYTES = 1024
#: Classic TIFF and BigTIFF, each in both byte orders.
_TIFF_MAGICS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
#: `Image.open` is not used, as it has a size limit of its own and tries dozens of other formats.
_DECODER_BY_MAGIC: dict[bytes, Callable[[BytesIO], Image.Image]] = {
    b"\x89PNG\r\n\x1a\n": PngImagePlugin.PngImageFile,
    b"\xff\xd8\xff": JpegImagePlugin.JpegImageFile,
    **dict.fromkeys(_TIFF_MAGICS, TiffImagePlugin.TiffImageFile),
}
_HEIC_BRAND_FIELD = slice(4, 12)
_HEIC_BRANDS = (b"ftypheic", b"ftypheix", b"ftyphevc", b"ftypmif1", b"ftypmsf1")
#: What Pillow may raise for a damaged file.
_PILLOW_ERRORS = (
    OSError,
    SyntaxError,
    ValueError,
    TypeError,
    EOFError,
    LookupError,
    Image.DecompressionBombError,
)
_DAMAGED_MESSAGE = "it is damaged or cut short. Copy or export it again."

_SAVE_OPTIONS: dict[str, dict[str, Any]] = {
    "PNG": {},
    # Thin coloured lines need their colour at full resolution, so there is no chroma subsampling.
    "JPEG": {"quality": 92, "subsampling": 0},
    "TIFF": {"compression": "tiff_adobe_deflate"},
    "PDF": {"quality": 95, "subsampling": 0, "creationDate": None, "modDate": None},
}


def is_picture_content(head: bytes) -> bool:
    """Return whether a file that starts with these bytes is a picture or a PDF."""
    # HEIC cannot be read, but it counts as a picture so that the user is told how to convert it.
    return head.startswith((_PDF_MAGIC, *_DECODER_BY_MAGIC)) or _is_heic(head)


def check_picture(path: Path) -> None:
    """Refuse a picture that is too large, from its header alone. A PDF is drawn at any size."""
    content = read_content(path)
    if not is_pdf(content):
        with _open_image(content) as image:
            _check_pixels(image)


def count_pages(source: Path | bytes) -> int:
    """Return the number of pages in a PDF or TIFF, and 1 for another picture.

    Args:
        source: The file, or its content.

    Raises:
        EctopyError: If it cannot be read as a picture.
    """
    content = read_content(source)
    if is_pdf(content):
        with open_pdf(content) as document:
            return len(document)
    with _open_image(content) as image:
        return _count_image_pages(image)


def read_picture(source: Path | bytes, page: int = 0) -> Pixels:
    """Read one page of a picture or a PDF, as a viewer shows it.

    Args:
        source: The file, or its content.
        page: The page of a PDF or TIFF, counted from 0.

    Returns:
        RGB values from 0 to 255, shape (height, width, 3). Neither side exceeds `LONG_SIDE_PX`.

    Raises:
        EctopyError: If it is in another format, is damaged, protected or too large, or lacks
            that page.
    """
    content = read_content(source)
    if is_pdf(content):
        return _render_pdf_page(content, page)
    return _decode_image_page(content, page)


def encode_picture(pixels: Pixels, suffix: str, dpi: float | None = None) -> bytes:
    """Encode a picture as the content of a file.

    Args:
        pixels: RGB values from 0 to 255, shape (height, width, 3).
        suffix: One of `PICTURE_SUFFIXES`, which chooses the format.
        dpi: The resolution in dots per inch, which sets the size at which it prints.

    Raises:
        EctopyError: If the suffix is not known.
    """
    format_name = _FORMAT_BY_SUFFIX.get(suffix.lower())
    if format_name is None:
        raise EctopyError(
            f"a picture cannot be written as '{suffix}'. "
            f"End its name with one of: {', '.join(PICTURE_SUFFIXES)}."
        )
    options = dict(_SAVE_OPTIONS[format_name])
    if dpi:
        options["dpi"] = (dpi, dpi)
    buffer = BytesIO()
    Image.fromarray(pixels).save(buffer, format_name, **options)
    return buffer.getvalue()


def write_picture(path: Path, pixels: Pixels, dpi: float | None = None) -> None:
    """Write a picture atomically, in the format that its suffix names. See `encode_picture`."""
    content = encode_picture(pixels, path.suffix, dpi)
    with atomic_write(path) as temporary_path:
        temporary_path.write_bytes(content)


def read_content(source: Path | bytes) -> bytes:
    """Return a file's bytes, or the bytes given. Raise `EctopyError` if there are none."""
    try:
        content = source if isinstance(source, bytes) else source.read_bytes()
    except OSError as error:
        raise EctopyError(f"it cannot be read: {describe_os_error(error)}") from error
    if not content:
        raise EctopyError(EMPTY_FILE_MESSAGE)
    return content


def is_pdf(content: bytes) -> bool:
    """Return whether this is the content of a PDF."""
    is_image = content.startswith(tuple(_DECODER_BY_MAGIC))
    return not is_image and _PDF_MAGIC in content[:_PDF_MAGIC_SEARCH_BYTES]


def _is_heic(content: bytes) -> bool:
    return content[_HEIC_BRAND_FIELD] in _HEIC_BRANDS


def _check_page(page: int, n_pages: int) -> None:
    if not 0 <= page < n_pages:
        raise EctopyError(f"it has no page {page + 1}. Choose a page from 1 to {n_pages}.")


@contextmanager
def open_pdf(content: bytes) -> Iterator[Any]:
    """Open a PDF. pdfium's errors, in the `with` block too, become `EctopyError`."""
    import pypdfium2

    try:
        with closing(pypdfium2.PdfDocument(content)) as document:
            yield document
    except pypdfium2.PdfiumError as error:
        if error.err_code == pypdfium2.raw.FPDF_ERR_PASSWORD:
            raise EctopyError("it is protected by a password. Save a copy without one.") from error
        raise EctopyError(_DAMAGED_MESSAGE) from error


def _render_pdf_page(content: bytes, page: int) -> Pixels:
    with open_pdf(content) as document:
        _check_page(page, len(document))
        pdf_page = document[page]
        # Aim half a pixel short, because the renderer rounds up.
        scale = (LONG_SIDE_PX - 0.5) / max(pdf_page.get_size())
        bitmap = pdf_page.render(scale=scale)
        return np.array(bitmap.to_pil().convert("RGB"))


@contextmanager
def _open_image(content: bytes) -> Iterator[Image.Image]:
    """Open a PNG, JPEG or TIFF. Pillow's errors, in the `with` block too, become `EctopyError`."""
    if _is_heic(content):
        raise EctopyError("it is a HEIC photo, which cannot be read. Export it as JPEG.")
    decoder = _choose_decoder(content)
    try:
        with warnings.catch_warnings(action="ignore"), decoder(BytesIO(content)) as image:
            yield image
    except _PILLOW_ERRORS as error:
        raise EctopyError(_DAMAGED_MESSAGE) from error


def _choose_decoder(content: bytes) -> Callable[[BytesIO], Image.Image]:
    for magic, decoder in _DECODER_BY_MAGIC.items():
        if content.startswith(magic):
            return decoder
    raise EctopyError("it is no PNG, JPEG, TIFF or PDF. Save the picture as one of these.")


def _count_image_pages(image: Image.Image) -> int:
    return image.n_frames if isinstance(image, TiffImagePlugin.TiffImageFile) else 1


def _check_pixels(image: Image.Image) -> None:
    width, height = image.size
    if width * height > MAX_PIXELS:
        raise EctopyError(
            f"it has {width} x {height} pixels, and the limit is {MAX_PIXELS // 10**6} "
            "million. Scan it at 300 dpi, or reduce it."
        )


def _decode_image_page(content: bytes, page: int) -> Pixels:
    with _open_image(content) as image:
        if page:
            _check_page(page, _count_image_pages(image))
            image.seek(page)
        _check_pixels(image)
        width, height = image.size
        # `draft` lets a large JPEG be decoded at a reduced size, which saves time and memory.
        scale = min(LONG_SIDE_PX / max(width, height), 1)
        reduced_size = (max(int(width * scale), 1), max(int(height * scale), 1))
        image.draft(None, reduced_size)
        image.load()
        ImageOps.exif_transpose(image, in_place=True)
        opaque = _to_opaque_8_bit(image)
        opaque.thumbnail((LONG_SIDE_PX, LONG_SIDE_PX))
        return np.array(opaque.convert("RGB"))


def _to_opaque_8_bit(image: Image.Image) -> Image.Image:
    """Convert to 8-bit grey or RGB on white. Those modes can be reduced and keep thin lines."""
    is_deep_grey = image.mode.startswith(("I", "F"))
    if is_deep_grey:
        return _deep_grey_to_8_bit(image)
    if image.has_transparency_data:
        foreground = image.convert("RGBA")
        background = Image.new("RGB", image.size, "white")
        background.paste(foreground, mask=foreground)
        return background
    return image.convert("L" if image.mode in ("1", "L") else "RGB")


def _deep_grey_to_8_bit(image: Image.Image) -> Image.Image:
    """Scale grey of more than 8 bits down to 8. Pillow's own conversion would clip it at 255."""
    levels = np.nan_to_num(np.asarray(image)).clip(0)
    white_level = float(levels.max())
    if image.mode != "F":
        # Scanners fill 12, 14 or 16 bits. The brightest pixel, which is the paper, shows how many.
        n_bits = max(int(white_level).bit_length(), 8)
        white_level = 2**n_bits - 1
    transparent_level = image.info.get("transparency")
    if transparent_level is not None:
        levels[levels == transparent_level] = white_level
    scale = np.float32(255 / (white_level or 1))
    rounded_levels = (levels * scale + 0.5).astype(np.uint8)
    return Image.fromarray(rounded_levels)
