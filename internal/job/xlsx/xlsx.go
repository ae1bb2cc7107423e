// Package xlsx reads the cells of Excel workbooks (ECMA-376), and gives them to tensorio as text.
//
// It reads their XML itself. Package excelize parses styles and texts whole,
// visits every row up to whatever number a sheet claims, and moves or drops cells
// that are damaged. The tests write their workbooks with it.
package xlsx

import (
	"bytes"
	"cmp"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/tensorio"
)

// Read stacks the sheets of some workbooks, each the matrix of a sample, or with
// o.Modes reads one sheet as a long table. o.Var chooses a sheet by its name.
func Read(paths []string, o tensorio.Options) (*tensorio.File, error) {
	limit := cmp.Or(o.MaxMemory, tensorio.DefaultMaxMemory)
	var held int64
	var samples []tensorio.Sample
	var findings []finding.Finding
	var sheetsOfAll []*sheet
	for _, path := range paths {
		b, err := openBook(path, limit-held)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", path, err)
		}
		defer b.Close()
		held += b.held
		sheets, skipped, err := b.dataSheets(o.Var)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", path, err)
		}
		if skipped != nil {
			findings = append(findings, finding.New(finding.PartNotRead, "the sheets %s of %s are hidden or have no numbers, and were left out", namesOf(skipped), filepath.Base(path)))
		}
		if stale := slices.DeleteFunc(slices.Clone(sheets), func(s *sheet) bool { return !s.hasFormula }); b.uncalculated && len(stale) > 0 {
			findings = append(findings, finding.New(finding.AmbiguousInput, "%s asks for its formulas to be calculated, so the values that the sheets %s store for them may be out of date; %s",
				filepath.Base(path), namesOf(stale), howToCalculate))
		}
		for _, s := range sheets {
			samples = append(samples, tensorio.Sample{Name: sampleName(paths, path, len(sheets), s.name), Text: func() ([]byte, error) { return b.text(s) }})
		}
		sheetsOfAll = append(sheetsOfAll, sheets...)
	}
	if err := checkArea(sheetsOfAll, limit-held); err != nil {
		return nil, fmt.Errorf("%s: %w", strings.Join(paths, ", "), withHeld(err, held))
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
func sampleName(paths []string, path string, sheets int, sheet string) string {
	if len(paths) == 1 {
		return sheet
	}
	name := filepath.Base(path)
	if slices.ContainsFunc(paths, func(other string) bool { return other != path && filepath.Base(other) == name }) {
		name = filepath.ToSlash(path)
	}
	name = strings.TrimSuffix(name, filepath.Ext(name))
	if sheets == 1 {
		return name
	}
	return name + "/" + sheet
}

// dataSheets returns the chosen sheet, or else those that are visible and have a number.
func (b *book) dataSheets(chosen string) (sheets, skipped []*sheet, err error) {
	for _, s := range b.sheets {
		switch {
		case chosen != "" && (s.name != chosen || sheets != nil):
		case chosen == "" && (s.hidden || !s.hasNumber):
			skipped = append(skipped, s)
		case b.uncalculated && s.placeholder != "":
			return nil, nil, fmt.Errorf("%w: the formula in cell %s of the sheet %q was never calculated, and what is stored for it is only a placeholder; %s",
				tensorio.ErrFormat, s.placeholder, s.name, howToCalculate)
		default:
			sheets = append(sheets, s)
		}
	}
	switch {
	case sheets != nil:
		return sheets, skipped, nil
	case chosen != "":
		return nil, nil, fmt.Errorf("%w: no sheet is named %q; the workbook has %s", tensorio.ErrVariable, chosen, namesOf(b.sheets))
	}
	return nil, nil, fmt.Errorf("%w: no visible sheet has a number", tensorio.ErrFormat)
}

// namesOf lists sheets in a message.
func namesOf(sheets []*sheet) string {
	const most = 40
	var names []string
	for _, s := range sheets[:min(len(sheets), most)] {
		names = append(names, s.name)
	}
	if len(sheets) > most {
		return fmt.Sprintf("%q and %d more", names, len(sheets)-most)
	}
	return fmt.Sprintf("%q", names)
}
