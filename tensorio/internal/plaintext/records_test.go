package plaintext

import (
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/cpd/cpd/tensorio/internal/codec"
)

// agreesWithCSV compares the rows of a text, their lines and the lines of their errors with package csv's.
func agreesWithCSV(t *testing.T, text string, delimiter rune) {
	plain := strings.NewReplacer("\ufeff", "", "\r\r\n", "\n", "\r\n", "\n", "\r", "\n").Replace(text)
	if got := string(withPlainLineEnds([]byte(text))); got != plain {
		t.Fatalf("%q became %q", text, got)
	}
	var got, want []string
	note := func(rows *[]string, line int, cells []string) {
		if strings.Join(cells, "") != "" {
			*rows = append(*rows, fmt.Sprintf("%d %q", line, cells))
		}
	}
	for r := NewRows(&codec.Budget{Limit: 1 << 30}, plain, delimiter); r.rest != ""; {
		if r.read() != nil {
			note(&got, r.Line, []string{"error"})
		} else {
			note(&got, r.Line, r.Cells)
		}
	}
	r := csv.NewReader(strings.NewReader(plain))
	r.Comma, r.FieldsPerRecord, r.TrimLeadingSpace = delimiter, -1, delimiter != '\t'
	for {
		cells, err := r.Read()
		var parse *csv.ParseError
		if errors.Is(err, io.EOF) {
			break
		} else if errors.As(err, &parse) {
			note(&want, parse.StartLine, []string{"error"})
			continue
		}
		for i := range cells {
			cells[i] = Trimmed(cells[i])
		}
		line, _ := r.FieldPos(0)
		note(&want, line, cells)
	}
	if fmt.Sprint(got) != fmt.Sprint(want) {
		t.Fatalf("%q with %q:\ngot  %s\nwant %s", text, delimiter, got, want)
	}
}

func TestRowsAgreeWithCSV(t *testing.T) {
	pieces := []string{"a", "1", ",", ",", " ", "\t", "\n", "\n", "\r", `"`, `"`, `""`, "\u00a0", "\ufeff"}
	r := rand.New(rand.NewPCG(1, 2))
	for range 20000 {
		var text string
		for range r.IntN(14) {
			text += pieces[r.IntN(len(pieces))]
		}
		agreesWithCSV(t, text, rune(", \t"[r.IntN(3)]))
	}
}

func FuzzRows(f *testing.F) {
	f.Add("a, \"b\"\"\n\",c\r\n1,2\"\n", uint8(3))
	f.Fuzz(func(t *testing.T, text string, delimiter uint8) {
		agreesWithCSV(t, text, rune((Delimiters + " ")[delimiter%5]))
	})
}
