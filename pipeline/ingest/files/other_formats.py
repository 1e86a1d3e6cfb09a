"""Knows the formats that are not tables, so as to name them: no setting gets a table out of one."""

import re

from pipeline.ingest.contract import NotThisKind, Source
from pipeline.ingest.files.encoding import head_lines, is_binary
from pipeline.ingest.files.kinds import Misfiled, move_to

NEM12, GREEN_BUTTON_XML, GREEN_BUTTON_CSV = "NEM12", "Green Button XML", "Green Button CSV"
_SAVE = "Save its table as CSV or xlsx"
_EXPORT = "Have the readings exported as CSV, with a meter, a time and a value in each row"
_BINARY = {
    rb"PK\x03\x04": "an office document other than xlsx",
    rb"\s*%PDF": "a PDF",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\x00|MM\x00\*": "a picture",
    rb"SQLite format 3": "an SQLite database",
    rb"....Standard (Jet|ACE) DB": "an Access database",
    rb"\x89HDF|CDF[\x01\x02\x05]": "NetCDF or HDF5",
    rb"GRIB...[\x01\x02]": "GRIB",
    rb"ARROW1": "an Arrow or Feather file",
    rb"\x00\x00\x27\x0a": "a shapefile",
}
# The first that fits the start of the text names it. The three without advice are read, as load.
_TEXT = (
    (r'"?100"?[,;\t|] ?"?NEM13|(.*\n){0,9}250,\w{10},(\w*,){4}[IE],', "NEM13, which holds register readings",
     "Ask for NEM12, or give the readings as a table of bills"),
    (r'(.*\n){0,9}\W*(100\W+NEM12|200[^\w.]+\w{10,11}\W.*(w|var?)h\W.*\s+"?300[^\w.]+\d{8}\W)', NEM12, None),
    (r"(?=<)[\s\S]*?(naesb\.org/espi|<(\w+:)?IntervalBlock\b)", GREEN_BUTTON_XML, None),
    (r'(.*\n){0,60}"?Energy\s+\w+\s+time\s+period["\s]*[,;\t]["\s]*Usage.*\s+.*\d\s+to\s+\d', GREEN_BUTTON_CSV, None),
    (r"(<\?xml[^>]*>\s*)?<(!doctype html|html|table|head|meta)\b", "a web page", _SAVE),
    (r"<\?xml|<!doctype|<[\w:]+(\s+[\w:]+=|>\s*<\w+[^>]*>[^<,;]*</)", "XML", _SAVE),
    (r'(\[\s*)*\{\s*"[^"\n]*"\s*:|\[\s*\[\s*["\d]', "JSON", _SAVE),
    (r"\{\\rtf", "a document in RTF", _SAVE),
    (r"(?=UNA.{6}\s*UNB|UNB\+UNO)[\s\S]*?MSCONS", "an EDIFACT MSCONS message", _EXPORT),
    (r"UNA.{6}\s*UNB|UNB\+UNO", "an EDIFACT message", _EXPORT),
    (r"ISA([*|~^])\d\d\1", "an X12 EDI message", _EXPORT),
    (r'"?MEPMD0\d"?,', "CMEP meter data", _EXPORT),
    (r"00000001,.*\n00000002,", "Lodestar (LSE) meter data, as MV-90 exports it", _EXPORT),
    (r"ZH[DV]\|.*\|D0\d{6}\|", "a British DTC data flow", _EXPORT),
)  # fmt: skip


def text_format(source: Source) -> tuple[str, str | None] | None:
    """Return the name of a text format that is not a table, with what to do if it is not read."""
    text = "" if source.sheet is not None else "\n".join(head_lines(source)).lstrip()
    return next(((name, advice) for mark, name, advice in _TEXT if re.match(mark, text, re.I)), None)


def refuse_other_formats(source: Source, head: bytes) -> None:
    found: tuple[str, str | None] | None
    found = next(((name, _SAVE) for mark, name in _BINARY.items() if re.match(mark, head, re.S)), None)
    if (
        not found
        and re.search(r"(?i)\.(hhf|mde|mdef|mv9)$", source.member or source.name)
        and is_binary(source)
    ):
        found = "an MV-90 file (HHF or MDEF)", _EXPORT
    if not (found := found or text_format(source)):
        return
    name, advice = found
    if advice is None:
        raise source.error(f"is {name}. {move_to('load')}", Misfiled)
    raise source.error(
        f"is {name}. No setting can read that. {advice}, and take this file out of the inbox.", NotThisKind
    )
