package job

import (
	"bufio"
	"errors"
	"os"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/cpd/cpd/internal/base/axis"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

var errNotWide = errors.New("it needs a header, a first column of distinct labels, and empty cells for its gaps")

// readWide reads a text file as one matrix, as a folder's file is read. It refuses what may be
// a long table: one whose columns are named by words needs a gap, and a label of its own for each row.
func readWide(path string, how tensorio.Options) (*tensorio.File, error) {
	file, err := tensorio.ReadStack([]string{path}, &how)
	if err != nil {
		return nil, err
	}
	x, ok := file.Value.(*tensor.Dense[float64])
	if !ok || x.Order() != 3 {
		return nil, errNotWide
	}
	axes := allAxes(file)[1:]
	rows := slices.Compact(slices.Sorted(slices.Values(axis.Axis(axes[0]).Text())))
	if isTable(file) && (len(rows) < x.Size(1) || countGaps(x.Data()) == 0) {
		return nil, errNotWide
	}
	if file.Value, err = refolded(x, x.Shape()[1:]); err != nil {
		return nil, err
	}
	if file.Axes = axes; axes[0].Name == "row" && axis.Axis(axes[1]).Len() > 0 { // the reader's own name
		axes[0].Name, axes[1].Name = cornerOf(path, axes[1].Label(0)), ""
	}
	return file, nil
}

// cornerOf returns what stands before the first column's label in a file's first line, or nothing.
func cornerOf(path, label string) string {
	f, err := os.Open(path)
	if err != nil {
		return ""
	}
	defer f.Close()
	line, _, _ := bufio.NewReader(f).ReadLine()
	for _, delimiter := range []string{",", ";", "\t"} {
		corner, rest, _ := strings.Cut(string(line), delimiter)
		if strings.HasPrefix(strings.TrimLeft(rest, `" `), label) && utf8.ValidString(corner) {
			return strings.Trim(corner, "\ufeff\" ")
		}
	}
	return ""
}
