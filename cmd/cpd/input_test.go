package main

import (
	"bytes"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/xuri/excelize/v2"

	ref "github.com/cpd/cpd/internal/testutil"
)

func TestSeveralInputsAndWorkbooks(t *testing.T) {
	t.Chdir(t.TempDir())
	for i, name := range []string{"a", "b", "c"} {
		n := i + 1
		ref.Must(0, os.WriteFile(name+".csv", fmt.Appendf(nil, "nm,250,260\n300,%d,%d\n310,%d,%d\n", n, 2*n, 3*n, 6*n), 0o600))
	}
	book := excelize.NewFile()
	for i, row := range [][]any{{nil, 250, 260}, {300, 1, 2}, {310, 3, 6}} {
		ref.Must(0, book.SetSheetRow("Sheet1", fmt.Sprint("A", i+1), &row))
	}
	ref.Must(0, book.SaveAs("d.xlsx"))
	for _, c := range []struct {
		line   string
		status int
		words  string
	}{
		{"info c.csv a.csv b.csv", 0, `from "c" to "b"`},
		{"info d.xlsx", 0, "1×2×2"},
		{"rank a.csv b.csv c.csv --json", 0, `"rank": 1`},
		{"fit a.csv b.csv c.csv --rank 1 --out m.npz", 0, "3×2×2"},
		{"score m.npz b.csv c.csv --json", 0, `"c"`},
		{"score m.npz c.csv --json", 0, `"c"`},
		{"convert a.csv b.csv x.npy", 0, "2×2×2"},
		{"convert a.csv b.csv c.csv", 2, "looks like one more input"},
		{"fit a.csv b.csv --rank 1 --out b.csv", 2, "is the input"},
		{"info a.csv d.xlsx", 1, "of one kind"},
		{"info", 2, "INPUT…"},
	} {
		var out bytes.Buffer
		if status := program.Run(t.Context(), strings.Fields(c.line), &out, &out); status != c.status || !strings.Contains(out.String(), c.words) {
			t.Errorf("%s: status %d with %s", c.line, status, &out)
		}
	}
}
