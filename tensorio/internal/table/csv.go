package table

import (
	"cmp"
	"encoding/csv"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio/internal/codec"
	"github.com/cpd/cpd/tensorio/internal/modelfile"
	"github.com/cpd/cpd/tensorio/internal/plaintext"
)

// A CP model as CSV has a row of weights, and then each factor's rows.
const (
	modelHeader  = "mode,name,index,label,value,term_1"
	modelColumns = 5 // before the terms
)

// escapeFormula keeps a spreadsheet from taking a label for a formula.
func escapeFormula(label string) string {
	bare := strings.TrimLeft(label, " ")
	if _, err := strconv.ParseFloat(label, 64); bare != "" && strings.ContainsAny(bare[:1], "=+-@\t\r\n'") && (err != nil || strings.ContainsAny(label, "nNxX")) {
		return "'" + label
	}
	return label
}

// unescapeFormula undoes escapeFormula, in a copy that does not keep the file's text.
func unescapeFormula(cell string) string { return strings.Clone(strings.TrimPrefix(cell, "'")) }

func formatEntry[T tensor.Scalar](v T) string {
	if num.IsComplex[T]() {
		return strings.Trim(strconv.FormatComplex(num.Complex(v), 'g', -1, 128), "()")
	}
	return strconv.FormatFloat(num.Real(v), 'g', -1, 64)
}

// Write writes a CP model's factors, or a real tensor as a long table.
func Write[T tensor.Scalar](w io.Writer, value tensor.Tensor[T], axes []codec.Axis) error {
	return WriteNamed(w, value, axes, "")
}

// WriteNamed is [Write] with a name for a long table's column of entries. The default is "value".
func WriteNamed[T tensor.Scalar](w io.Writer, value tensor.Tensor[T], axes []codec.Axis, name string) error {
	if len(axes) == 0 {
		axes = make([]codec.Axis, len(value.Shape()))
	}
	out := csv.NewWriter(w) // it keeps the first error for the end
	switch v := value.(type) {
	case *tensor.CP[T]:
		writeModelRows(out, v, axes)
	case *tensor.SymmetricCP[T]:
		writeModelRows(out, v.CP(), axes)
	case *tensor.Dense[T]:
		if num.IsComplex[T]() {
			return fmt.Errorf("%w: a table cannot hold complex entries; write .npy, .npz or .mat", tensor.ErrOption)
		}
		if err := writeLongRows(out, v, axes, cmp.Or(name, "value")); err != nil {
			return err
		}
	default:
		return fmt.Errorf("%w: only a CP model or a dense tensor can be written as CSV; write .npz or .mat", tensor.ErrOption)
	}
	out.Flush()
	return out.Error()
}

func writeModelRows[T tensor.Scalar](out *csv.Writer, m *tensor.CP[T], axes []codec.Axis) {
	header, weights := strings.Split(modelHeader, ",")[:modelColumns], append([]string{"weight"}, make([]string, modelColumns-1)...)
	for r, weight := range m.Weights {
		header, weights = append(header, fmt.Sprint("term_", r+1)), append(weights, formatEntry(weight))
	}
	_, _ = out.Write(header), out.Write(weights)
	for k, f := range m.Factors {
		for i := range f.Rows {
			row := []string{strconv.Itoa(k), escapeFormula(axes[k].Name), strconv.Itoa(i), "", ""}
			if axes[k].Labels != nil {
				row[3] = escapeFormula(axes[k].Labels[i])
			}
			if axes[k].Values != nil {
				row[4] = formatEntry(axes[k].Values[i])
			}
			for _, v := range f.Row(i) {
				row = append(row, formatEntry(v))
			}
			_ = out.Write(row)
		}
	}
}

func writeLongRows[T tensor.Scalar](out *csv.Writer, x *tensor.Dense[T], axes []codec.Axis, column string) error {
	row, shape := make([]string, len(axes)+1), x.Shape()
	for k, a := range axes {
		row[k] = escapeFormula(cmp.Or(a.Name, fmt.Sprint("mode_", k)))
	}
	row[len(axes)] = escapeFormula(column)
	if name, ok := plaintext.FirstRepeated(len(row), func(k int) string { return row[k] }); ok {
		return fmt.Errorf("%w: the table would have two columns named %q; write .npz or .mat", tensor.ErrOption, name)
	}
	for k, a := range axes {
		if label, ok := plaintext.FirstRepeated(shape[k], a.Label); ok {
			return fmt.Errorf("%w: mode %d has the label %q twice, which a table cannot tell apart; write .npz or .mat", tensor.ErrOption, k, label)
		}
	}
	err := out.Write(row)
	for offset := 0; offset < len(x.Data()) && err == nil; offset++ {
		for k, i := range num.Unravel(offset, shape) {
			row[k] = escapeFormula(axes[k].Label(i))
		}
		row[len(axes)] = formatEntry(x.Data()[offset])
		err = out.Write(row)
	}
	return err
}

// WriteWide writes a matrix row by row. The axes that have labels or values are its first column and its header, and their names its corner.
func WriteWide(w io.Writer, x *tensor.Dense[float64], axes []codec.Axis) error {
	if len(axes) == 0 {
		axes = make([]codec.Axis, 2)
	}
	labelled := func(k int) bool { return axes[k].Labels != nil || axes[k].Values != nil }
	out, row := csv.NewWriter(w), make([]string, 1+x.Size(1))
	write := func(label string, cell func(j int) string) error {
		for j := range x.Size(1) {
			row[1+j] = cell(j)
		}
		if row[0] = escapeFormula(label); labelled(0) {
			return out.Write(row)
		}
		return out.Write(row[1:])
	}
	var err error
	if labelled(1) {
		err = write(strings.TrimSuffix(axes[0].Name+"/"+axes[1].Name, "/"), func(j int) string { return escapeFormula(axes[1].Label(j)) })
	}
	for i := 0; i < x.Size(0) && err == nil; i++ {
		err = write(axes[0].Label(i), func(j int) string { return formatEntry(x.At(i, j)) })
	}
	out.Flush()
	return cmp.Or(err, out.Error())
}

// readCSVModel reads what writeModelRows wrote.
func readCSVModel(s codec.Source, text string) (codec.Contents, error) {
	all, err := plaintext.ReadRows(s, text, ',')
	if err != nil {
		return codec.Contents{}, err
	}
	if len(all) < 3 || all[1][0].Text != "weight" {
		return codec.Contents{}, codec.Malformed("the model has no row of weights, or no factors")
	}
	var blocks [][]complex128 // the weights, then the factors
	var axes []codec.Axis
	rank := len(all[0]) - modelColumns
	for i, row := range all[1:] {
		if len(row) != len(all[0]) {
			return codec.Contents{}, codec.Malformed("line %d has %d cells, and the header %d", row[0].Line, len(row), len(all[0]))
		}
		if i == 0 || row[0].Text == strconv.Itoa(len(axes)) {
			if err := s.Budget.TakeVariable(row[1].Text); err != nil {
				return codec.Contents{}, err
			}
			blocks = append(blocks, nil)
			if i > 0 {
				axes = append(axes, codec.Axis{Name: unescapeFormula(row[1].Text)})
			}
		}
		block := &blocks[len(blocks)-1]
		if i > 0 {
			if len(axes) == 0 || row[0].Text != strconv.Itoa(len(axes)-1) || row[2].Text != strconv.Itoa(len(*block)/rank) {
				return codec.Contents{}, codec.Malformed("line %d is out of order, for mode %.40q and index %.40q", row[0].Line, row[0].Text, row[2].Text)
			}
			a := &axes[len(axes)-1]
			a.Labels = append(a.Labels, unescapeFormula(row[3].Text))
			if v, err := strconv.ParseFloat(row[4].Text, 64); err == nil {
				a.Values = append(a.Values, v)
			}
		}
		for _, c := range row[modelColumns:] {
			z, err := strconv.ParseComplex(c.Text, 128)
			// ParseComplex takes (1) for 1, which a spreadsheet writes for −1.
			if err != nil || strings.HasPrefix(c.Text, "(") && !strings.HasSuffix(c.Text, "i)") {
				return codec.Contents{}, codec.Malformed("line %d has %.40q where a number belongs", c.Line, c.Text)
			}
			*block = append(*block, z)
		}
	}
	variables := []codec.Variable{realIfPossible(s.Budget, "weights", blocks[0], []int{rank}, false)}
	isComplex := strings.HasSuffix(all[2][modelColumns].Text, "i")
	for k := range axes {
		a := &axes[k]
		variables = append(variables, realIfPossible(s.Budget, modelfile.FactorName(k), blocks[k+1], []int{len(a.Labels), rank}, isComplex))
		if len(a.Values) != len(a.Labels) {
			a.Values = nil
		}
		if strings.Join(a.Labels, "") == "" {
			a.Labels = nil
		}
	}
	return codec.Contents{Format: "csv", Variables: variables, Axes: axes}, nil
}

// realIfPossible is [codec.InMemory], as real entries unless they are said or seen to be complex.
func realIfPossible(b *codec.Budget, name string, entries []complex128, shape []int, isComplex bool) codec.Variable {
	if isComplex || slices.ContainsFunc(entries, func(z complex128) bool { return imag(z) != 0 }) {
		return codec.InMemory(b, name, entries, shape, false)
	}
	re := make([]float64, len(entries))
	for i, z := range entries {
		re[i] = real(z)
	}
	return codec.InMemory(b, name, re, shape, false)
}
