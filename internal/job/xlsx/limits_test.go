package xlsx

import (
	"archive/zip"
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/xuri/excelize/v2"

	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

// parts is the XML inside a workbook's list of sheets, its one sheet's data, and its shared texts.
type parts struct{ settings, rows, shared string }

const (
	toCalculate = `<calcPr fullCalcOnLoad="1"/>`
	twoRows     = `<row r="1"><c r="A1" t="inlineStr"><is><t>nm</t></is></c><c r="B1"><v>1</v></c><c><v>2</v></c></row><row><c><v>300</v></c><c><v>5</v></c><c><v>6</v></c></row>`
)

// saveIn writes the least workbook that has the parts.
func (p parts) saveIn(folder string) []string {
	const main, related = `xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"`, "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
	var out bytes.Buffer
	archive := zip.NewWriter(&out)
	for _, part := range [][2]string{
		{"[Content_Types].xml", `<Types xmlns="http://schemas.openxmlformats.org/package/2006/content-types"/>`},
		{"_rels/.rels", `<Relationships xmlns="http://schemas.openxmlformats.org/package/2006/relationships"><Relationship Id="a" Type="` + related + `/officeDocument" Target="xl/workbook.xml"/></Relationships>`},
		{"xl/workbook.xml", `<workbook ` + main + ` xmlns:r="` + related + `"><sheets><sheet name="lake" sheetId="1" r:id="a"/></sheets>` + p.settings + `</workbook>`},
		{"xl/_rels/workbook.xml.rels", `<Relationships xmlns="http://schemas.openxmlformats.org/package/2006/relationships"><Relationship Id="a" Type="` + related + `/worksheet" Target="worksheets/sheet1.xml"/></Relationships>`},
		{"xl/worksheets/sheet1.xml", `<worksheet ` + main + `><sheetData>` + p.rows + `</sheetData></worksheet>`},
		{"xl/sharedStrings.xml", `<sst ` + main + `>` + p.shared + `</sst>`},
	} {
		ref.Must(ref.Must(archive.CreateHeader(&zip.FileHeader{Name: part[0]})).Write([]byte(part[1])))
	}
	ref.Must(0, archive.Close())
	path := filepath.Join(folder, "book.xlsx")
	ref.Must(0, os.WriteFile(path, out.Bytes(), 0o600))
	return []string{path}
}

func TestFormulasThatWereNeverCalculated(t *testing.T) {
	withFormula := func(settings, value string) (*tensorio.File, error) {
		row := `<row><c><v>310</v></c><c><f>B2*2</f><v>` + value + `</v></c><c><v>0</v></c></row>`
		return Read(parts{settings: settings, rows: twoRows + row}.saveIn(t.TempDir()), tensorio.Options{})
	}
	if _, err := withFormula(toCalculate, "0"); !errors.Is(err, tensorio.ErrFormat) || !strings.Contains(err.Error(), `cell B3 of the sheet "lake" was never calculated`) {
		t.Errorf("a placeholder gave %v", err)
	}
	if f := ref.Must(withFormula(toCalculate, "10")); f.Value.(*tensor.Dense[float64]).At(0, 1, 0) != 10 || !strings.Contains(fmt.Sprint(f.Warnings), "out of date") {
		t.Errorf("a value that the writer gave: %v with %q", f.Value, f.Warnings)
	}
	if f := ref.Must(withFormula("", "0")); f.Value.(*tensor.Dense[float64]).At(0, 1, 0) != 0 || f.Warnings != nil {
		t.Errorf("a calculated zero: %v with %q", f.Value, f.Warnings)
	}
}

func TestLabelsInASheet(t *testing.T) {
	path := workbook(t, "a.xlsx", func(b *excelize.File) error {
		ref.Must(b.NewSheet("long"))
		for i, row := range [][]any{{"id", "site", "v"}, {1234567890123457775, nil, 1}, {"#DIV/0!", "x", 2}, {"1234567890123457774", "a\t\"b\"_x0041_", 3}} {
			ref.Must(0, b.SetSheetRow("long", fmt.Sprint("A", 2*i+1), &row))
		}
		return b.SetCellRichText("long", "B3", []excelize.RichTextRun{{Text: "CO"}, {Text: "2 & <é>", Font: &excelize.Font{Bold: true}}})
	})
	f := ref.Must(Read([]string{path}, tensorio.Options{Var: "long", Modes: []string{"id", "site"}}))
	oracle := ref.Must(excelize.OpenFile(path))
	defer oracle.Close()
	sites := []string{ref.Must(oracle.GetCellValue("long", "B3")), ref.Must(oracle.GetCellValue("long", "B7"))}
	if ids := f.Axes[0]; !slices.Equal(ids.Labels, []string{"1234567890123457774", "1234567890123457775"}) || ids.Values != nil ||
		!slices.Equal(f.Axes[1].Labels, sites) || !strings.Contains(fmt.Sprint(f.Warnings), "line 5") {
		t.Errorf("%+v with %q, want %q", f.Axes, f.Warnings, sites)
	}
}

// Reading may allocate so many times the limit, garbage included, and an error have so many bytes.
const (
	mostAllocated  = 8
	longestMessage = 2 << 10
)

func TestHostileWorkbooks(t *testing.T) {
	const limit = 8 << 20
	long := strings.Repeat("x", 100000)
	for words, p := range map[string]parts{
		`numbered "99999999999"`: {rows: twoRows + `<row r="99999999999"><c><v>1</v></c></row>`},
		`numbered "1"`:           {rows: twoRows + `<row r="1"><c><v>1</v></c></row>`},
		`numbered "xxxxx`:        {rows: twoRows + `<row r="` + long + `"/>`},
		`named "ZZZZZZZZ3"`:      {rows: twoRows + `<row><c r="ZZZZZZZZ3"><v>1</v></c></row>`},
		`named "B3"`:             {rows: twoRows + `<row><c r="A3"><v>310</v></c><c r="C3"><v>1</v></c><c r="B3"><v>2</v></c></row>`},
		"to XFD":                 {rows: twoRows + `<row>` + strings.Repeat("<c/>", 20000) + `</row>`},
		"to XFD1048576":          {rows: twoRows + `<row r="1048576"><c r="XFD1048576"><v>1</v></c></row>`},
		`the text "7"`:           {rows: twoRows + `<row><c><v>310</v></c><c t="s"><v>7</v></c></row>`},
		"sheet's cells":          {rows: twoRows + strings.Repeat(`<row><c t="s"><v>0</v></c></row>`, 1000), shared: `<si><t>` + long + `</t></si>`},
		"unpacked workbook":      {rows: twoRows, shared: strings.Repeat("<si/>", 200000)},
		"nested":                 {rows: twoRows + strings.Repeat("<a>", 100000) + strings.Repeat("</a>", 100000)},
		"longer than":            {rows: twoRows + "<row" + strings.Repeat(` a=""`, 200000) + "/>"},
		"element <xxxxx":         {rows: twoRows + "<" + long + ">"},
		"no cells of its own":    {rows: twoRows, settings: `<sheets><sheet name="again" r:id="a"/></sheets>`},
	} {
		paths := p.saveIn(t.TempDir())
		var err error
		allocated := ref.BytesAllocated(func() { _, err = Read(paths, tensorio.Options{MaxMemory: limit}) })
		if message := fmt.Sprint(err); !strings.Contains(message, words) || len(message) > longestMessage || allocated > mostAllocated*limit {
			t.Errorf("%d bytes allocated, and %.300s; want %s", allocated, message, words)
		}
	}
}

// FuzzWorkbook reads any XML in the parts of a workbook. It may only be refused for a known cause, within the cap on memory.
func FuzzWorkbook(f *testing.F) {
	f.Add(toCalculate, twoRows+`<row r="4"><c r="A4" t="s"><v>0</v></c><c t="str"><f>1</f><v>7</v></c></row>`, `<si><r><t>a_x000A_</t></r><rPh><t>b</t></rPh></si>`)
	f.Add(`<sheets><sheet name="b" state="hidden"/></sheets>`, twoRows+`<row r="9999"><c r="BC9999" t="e"><v>#N/A</v></c></row>`, "")
	folder := f.TempDir()
	f.Fuzz(func(t *testing.T, settings, rows, shared string) {
		const limit = 1 << 20
		paths := parts{settings, rows, shared}.saveIn(folder)
		for _, o := range []tensorio.Options{{MaxMemory: limit}, {MaxMemory: limit, Modes: []string{"nm"}, Value: "1"}} {
			var err error
			allocated := ref.RoughBytesAllocated(func() { _, err = Read(paths, o) })
			known := slices.ContainsFunc([]error{nil, tensorio.ErrFormat, tensorio.ErrVariable, tensor.ErrMemory, tensor.ErrShape}, func(cause error) bool { return errors.Is(err, cause) })
			if !known || len(fmt.Sprint(err)) > 4*longestMessage || allocated > mostAllocated*limit {
				t.Fatalf("%d bytes allocated, and %.300v", allocated, err)
			}
		}
	})
}
