// Package xlsx reads Excel workbooks. It lies with the commands so that a
// program that imports tensorio links no spreadsheet library.
package xlsx

import (
	"bytes"
	"cmp"
	"encoding/csv"
	"fmt"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/xuri/excelize/v2"

	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

// Read stacks the sheets of some workbooks, each the matrix of a sample, or with
// o.Modes reads one sheet as a long table. o.Var chooses a sheet by its name.
func Read(paths []string, o tensorio.Options) (*tensorio.File, error) {
	limit := cmp.Or(o.MaxMemory, tensorio.DefaultMaxMemory)
	var held int64
	for _, path := range paths {
		size, err := inspect(path, limit-held)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", path, err)
		}
		held += size
	}
	var samples []tensorio.Sample
	var findings []finding.Finding
	for _, path := range paths {
		// With one limit for both, nothing is unpacked into a temporary file.
		book, err := excelize.OpenFile(path, excelize.Options{RawCellValue: true, UnzipSizeLimit: limit, UnzipXMLSizeLimit: limit})
		if err != nil {
			return nil, fmt.Errorf("%s: %w", path, damaged(err))
		}
		defer book.Close()
		sheets, skipped, err := dataSheets(book, o.Var)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", path, err)
		}
		if skipped != nil {
			findings = append(findings, finding.New(finding.PartNotRead, "the sheets %q of %s are hidden or have no numbers, and were left out", skipped, filepath.Base(path)))
		}
		for _, sheet := range sheets {
			samples = append(samples, tensorio.Sample{
				Name: sampleName(paths, path, sheets, sheet),
				Text: func() ([]byte, error) { return sheetText(book, sheet, limit-held) },
			})
		}
	}
	// A sheet's numbers have points and its text is Unicode, whatever other inputs have.
	o.Var, o.Decimal, o.Encoding, o.MaxMemory = "", "", "", limit-held
	file, err := decode(samples, &o)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", strings.Join(paths, ", "), withHeld(err, held))
	}
	file.Format, file.Findings = "xlsx", append(findings, file.Findings...)
	file.Warnings = finding.Sentences(file.Findings)
	return file, nil
}

func decode(samples []tensorio.Sample, o *tensorio.Options) (*tensorio.File, error) {
	if o.Modes == nil {
		return tensorio.DecodeStack(samples, o)
	}
	if len(samples) > 1 {
		return nil, fmt.Errorf("%w: a long table is one sheet of one workbook, so name it (Options.Var), such as %q", tensorio.ErrVariable, samples[0].Name)
	}
	text, err := samples[0].Text()
	if err != nil {
		return nil, err
	}
	return tensorio.Decode(bytes.NewReader(text), int64(len(text)), o)
}

// sampleName is a sheet's name, or among several workbooks what tells it from their sheets.
func sampleName(paths []string, path string, sheets []string, sheet string) string {
	if len(paths) == 1 {
		return sheet
	}
	name := filepath.Base(path)
	if slices.ContainsFunc(paths, func(other string) bool { return other != path && filepath.Base(other) == name }) {
		name = filepath.ToSlash(path)
	}
	name = strings.TrimSuffix(name, filepath.Ext(name))
	if len(sheets) == 1 {
		return name
	}
	return name + "/" + sheet
}

// dataSheets returns the chosen sheet, or else those that are visible and have a number.
func dataSheets(book *excelize.File, chosen string) (sheets, skipped []string, err error) {
	all := book.GetSheetList()
	if slices.Contains(all, chosen) {
		return []string{chosen}, nil, nil
	} else if chosen != "" {
		return nil, nil, fmt.Errorf("%w: no sheet is named %q; the workbook has %q", tensorio.ErrVariable, chosen, all)
	}
	for _, sheet := range all {
		visible, err := book.GetSheetVisible(sheet)
		numeric := false
		if err == nil && visible {
			err = eachRow(book, sheet, func(row []string) bool {
				numeric = slices.ContainsFunc(row, func(cell string) bool {
					_, err := strconv.ParseFloat(strings.Replace(strings.TrimSpace(cell), ",", ".", 1), 64)
					return err == nil
				})
				return !numeric
			})
		}
		switch {
		case err != nil:
			return nil, nil, err
		case numeric:
			sheets = append(sheets, sheet)
		default:
			skipped = append(skipped, sheet)
		}
	}
	if sheets == nil {
		return nil, nil, fmt.Errorf("%w: no visible sheet has a number", tensorio.ErrFormat)
	}
	return sheets, skipped, nil
}

// eachRow visits a sheet's rows, empty ones too, while visit returns true.
func eachRow(book *excelize.File, sheet string, visit func(row []string) bool) error {
	rows, err := book.Rows(sheet)
	for err == nil && rows.Next() {
		var row []string
		row, err = rows.Columns()
		if err == nil && !visit(row) {
			break
		}
	}
	if err == nil {
		err = rows.Close()
	}
	return damaged(err)
}

// sheetText returns a sheet as tab-separated text, with a line for each row. A
// sheet stores no empty cell at the end of a row, so all are filled to one width.
func sheetText(book *excelize.File, sheet string, limit int64) ([]byte, error) {
	const cellHeader, copies = 16, 2
	var rows [][]string
	var width int
	var size, need int64
	err := eachRow(book, sheet, func(row []string) bool {
		rows, width = append(rows, row), max(width, len(row))
		for _, cell := range row {
			size += cellHeader + int64(len(cell))
		}
		need = copies * (size + int64(len(rows))*int64(width+cellHeader))
		return need <= limit
	})
	if err != nil {
		return nil, err
	}
	if need > limit {
		return nil, fmt.Errorf("%w: the sheet's cells take more than the %s that are left (Options.MaxMemory)", tensor.ErrMemory, num.FormatBytes(limit))
	}
	var text bytes.Buffer
	w := csv.NewWriter(&text)
	w.Comma = '\t'
	filled := make([]string, width)
	for _, row := range rows {
		clear(filled[copy(filled, row):])
		_ = w.Write(filled) // w.Error has it
	}
	w.Flush()
	return text.Bytes(), w.Error()
}
