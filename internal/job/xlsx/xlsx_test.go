package xlsx

import (
	"errors"
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"github.com/xuri/excelize/v2"

	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

// workbook saves two samples, a hidden sheet and one of notes, after a change.
func workbook(t *testing.T, name string, change func(*excelize.File) error) string {
	book := excelize.NewFile()
	ref.Must(0, book.SetCellStr("Sheet1", "A1", "Notes"))
	rounded := ref.Must(book.NewStyle(&excelize.Style{NumFmt: 1}))
	for i, sheet := range []string{"river", "old", "lake"} {
		ref.Must(book.NewSheet(sheet))
		for j, row := range [][]any{{"nm", 250, 260}, {300, 1.234, i}, {310, -5e-7}} {
			ref.Must(0, book.SetSheetRow(sheet, fmt.Sprint("B", j+2), &row))
		}
		ref.Must(0, book.SetCellStyle(sheet, "C3", "C3", rounded))
	}
	ref.Must(0, book.SetSheetVisible("old", false))
	if change != nil {
		ref.Must(0, change(book))
	}
	path := filepath.Join(t.TempDir(), name)
	ref.Must(0, book.SaveAs(path))
	return path
}

func TestSheetsAreSamples(t *testing.T) {
	a, b := workbook(t, "a.xlsx", nil), workbook(t, "b.xlsx", nil)
	if !Is(a) || Is("xlsx.go") || Is(".") {
		t.Error("workbooks are not told from other inputs")
	}
	for _, c := range []struct {
		paths    []string
		options  tensorio.Options
		want     string
		warnings int
	}{
		{[]string{a}, tensorio.Options{Decimal: ","}, "[river lake] [250 260] [1.234 0 -5e-07 NaN 1.234 2 -5e-07 NaN]", 1},
		{[]string{a, b}, tensorio.Options{Var: "old"}, "[a b] [250 260] [1.234 1 -5e-07 NaN 1.234 1 -5e-07 NaN]", 0},
		{[]string{a}, tensorio.Options{Var: "lake", Modes: []string{"nm"}, Value: "250"}, "[300 310] [300 310] [1.234 -5e-07]", 0},
	} {
		f := ref.Must(Read(c.paths, c.options))
		if got := fmt.Sprint(f.Axes[0].Labels, f.Axes[len(f.Axes)-1].Values, f.Value.(*tensor.Dense[float64]).Data()); got != c.want || len(f.Warnings) != c.warnings {
			t.Errorf("got %s with %q, want %s", got, f.Warnings, c.want)
		}
	}
}

func TestRefusals(t *testing.T) {
	for _, c := range []struct {
		change  func(*excelize.File) error
		options tensorio.Options
		cause   error
		words   string
	}{
		{nil, tensorio.Options{MaxMemory: 1 << 10}, tensor.ErrMemory, "unpacked workbook"},
		{func(b *excelize.File) error { return b.SetCellInt("lake", "XFD2000", 1) }, tensorio.Options{MaxMemory: 1 << 20}, tensor.ErrMemory, "sheet's cells"},
		{nil, tensorio.Options{Var: "sea"}, tensorio.ErrVariable, `"river"`},
		{nil, tensorio.Options{Modes: []string{"nm"}}, tensorio.ErrVariable, "Options.Var"},
		{func(b *excelize.File) error { return b.SetCellStr("lake", "C4", "#DIV/0!") }, tensorio.Options{}, tensorio.ErrFormat, `lake: bad file: line 4 has "#DIV/0!"`},
	} {
		if _, err := Read([]string{workbook(t, "a.xlsx", c.change)}, c.options); !errors.Is(err, c.cause) || !strings.Contains(err.Error(), c.words) {
			t.Errorf("got %v, want %q", err, c.words)
		}
	}
}

func TestSheetsThatWouldLoseEntries(t *testing.T) {
	const start = `<worksheet><sheetData><row r="1"><c r="A1"><v>1</v></c>`
	for sheet, words := range map[string]string{
		start: "damaged",
		start + `<c r="B1"><f>A1*2</f><v/></c></row></sheetData></worksheet>`: "cell B1",
	} {
		path := workbook(t, "a.xlsx", func(b *excelize.File) error {
			b.Pkg.Store("xl/worksheets/sheet9.xml", []byte(sheet))
			return nil
		})
		if _, err := Read([]string{path}, tensorio.Options{}); !errors.Is(err, tensorio.ErrFormat) || !strings.Contains(err.Error(), words) {
			t.Errorf("got %v, want %q", err, words)
		}
	}
}
