package xlsx

import (
	"archive/zip"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

// Is reports whether a file's content is that of a workbook.
func Is(path string) bool {
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() { // opening a pipe would wait
		return false
	}
	archive, err := zip.OpenReader(path)
	if err != nil {
		return false
	}
	defer archive.Close()
	return slices.ContainsFunc(archive.File, func(f *zip.File) bool { return f.Name == "xl/workbook.xml" })
}

func isSheet(f *zip.File) bool {
	return strings.HasPrefix(f.Name, "xl/worksheets/") && strings.HasSuffix(f.Name, ".xml")
}

// inspect checks a workbook before it is opened, and estimates the bytes that it then holds.
func inspect(path string, limit int64) (held int64, err error) {
	archive, err := zip.OpenReader(path)
	if err != nil {
		return 0, damaged(err)
	}
	defer archive.Close()
	for _, f := range archive.File {
		copies := int64(10) // texts and styles are parsed whole
		if isSheet(f) {
			copies = 2
		}
		held = min(held+copies*int64(min(f.UncompressedSize64, 1<<50)), 1<<60)
	}
	if held >= limit {
		return 0, fmt.Errorf("%w: the unpacked workbook alone takes %s, and %s are left (Options.MaxMemory)", tensor.ErrMemory, num.FormatBytes(held), num.FormatBytes(limit))
	}
	for _, f := range archive.File {
		if isSheet(f) {
			if err := checkSheet(f); err != nil {
				return 0, err
			}
		}
	}
	return held, nil
}

// checkSheet refuses what excelize would read as missing entries: XML that
// breaks off, and formulas that no program has computed.
func checkSheet(f *zip.File) error {
	r, err := f.Open()
	if err != nil {
		return damaged(err)
	}
	defer r.Close()
	var cell xml.StartElement
	var element string
	var uncomputed bool
	for d := xml.NewDecoder(r); ; {
		token, err := d.Token()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return damaged(err)
		}
		switch t := token.(type) {
		case xml.StartElement:
			element = t.Name.Local
			if element == "c" {
				cell, uncomputed = t, false
			}
			uncomputed = uncomputed || element == "f" && attribute(cell, "t") != "str" // a text may be empty
		case xml.CharData:
			uncomputed = uncomputed && element != "v"
		case xml.EndElement:
			element = ""
			if t.Name.Local == "c" && uncomputed {
				return fmt.Errorf("%w: the formula in cell %s of %s has no stored value; open the workbook in a spreadsheet program and save it",
					tensorio.ErrFormat, attribute(cell, "r"), f.Name)
			}
		}
	}
}

func attribute(e xml.StartElement, name string) string {
	for _, a := range e.Attr {
		if a.Name.Local == name {
			return a.Value
		}
	}
	return ""
}

func damaged(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%w: the workbook is damaged: %w", tensorio.ErrFormat, err)
}

// withHeld adds to a refusal for lack of memory what its figures leave out.
func withHeld(err error, held int64) error {
	if errors.Is(err, tensor.ErrMemory) {
		return fmt.Errorf("beside %s for the unpacked workbook: %w", num.FormatBytes(held), err)
	}
	return err
}
