#!/bin/sh
# Usage: workbook.sh NAME SHEET.csv...
# Saves the sheets as NAME.xlsx for the customer, and prints their computed values. It saves nothing if a formula fails.
set -eu
[ $# -ge 2 ] || { echo "Usage: $0 NAME SHEET.csv..." >&2; exit 2; }
name=$(basename "$1" .xlsx)
shift
work=$(mktemp -d)
trap 'rm -r "$work"' EXIT

# ssconvert names a sheet after its file, ending and all.
for file; do
  sheet=$work/$(basename "$file" .csv)
  cp -- "$file" "$sheet"
  shift
  set -- "$@" "$sheet"
done
convert() { ssconvert --import-type=Gnumeric_stf:stf_csvtab --import-encoding=UTF-8 --recalc "$@"; }
if [ $# = 1 ]; then convert "$1" "$work/book.xlsx"; else convert --merge-to="$work/book.xlsx" "$@" 2>"$work/log" || { cat "$work/log" >&2; exit 1; }; fi

mkdir "$work/.values"
ssconvert --export-file-per-sheet "$work/book.xlsx" "$work/.values/%s.csv"
cd "$work/.values"
for sheet in *.csv; do
  echo "== ${sheet%.csv}"
  head -n 60 -- "$sheet"
done
# A formula that cannot be read stays a text that begins with =.
if grep -HnE '(^|,)"?(=|#(REF!|DIV/0!|NAME\?|VALUE!|NUM!))' -- *.csv; then
  echo 'A formula in those rows fails, so nothing was saved.' >&2
  exit 1
fi
rm -f "$ELISYM_OUTPUT_DIR"/*.xlsx
cp "$work/book.xlsx" "$ELISYM_OUTPUT_DIR/$name.xlsx"
echo "Saved $name.xlsx"
