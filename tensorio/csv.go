package tensorio

import (
	"cmp"
	"encoding/csv"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/cpd/cpd/internal/num"
	"github.com/cpd/cpd/tensor"
)

// A CP model as CSV has a row of weights, and then each factor's rows.
const (
	modelHeader  = "mode,name,index,label,value,term_1"
	modelColumns = 5 // before the terms
)

// guarded keeps a spreadsheet from taking a label for a formula.
func guarded(label string) string {
	bare := strings.TrimLeft(label, " ")
	if _, err := strconv.ParseFloat(label, 64); bare != "" && strings.ContainsAny(bare[:1], "=+-@\t\r\n'") && (err != nil || strings.ContainsAny(label, "nNxX")) {
		return "'" + label
	}
	return label
}

func formatEntry[T tensor.Scalar](v T) string {
	if num.IsComplex[T]() {
		return strings.Trim(strconv.FormatComplex(num.Complex(v), 'g', -1, 128), "()")
	}
	return strconv.FormatFloat(num.Real(v), 'g', -1, 64)
}

// writeCSV writes a CP model's factors, or a real tensor as a long table.
func writeCSV[T tensor.Scalar](w io.Writer, value tensor.Tensor[T], axes []Axis) error {
	if len(axes) == 0 {
		axes = make([]Axis, len(value.Shape()))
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
		if err := writeLongRows(out, v, axes); err != nil {
			return err
		}
	default:
		return fmt.Errorf("%w: only a CP model or a dense tensor can be written as CSV; write .npz or .mat", tensor.ErrOption)
	}
	out.Flush()
	return out.Error()
}

func writeModelRows[T tensor.Scalar](out *csv.Writer, m *tensor.CP[T], axes []Axis) {
	header, weights := strings.Split(modelHeader, ",")[:modelColumns], append([]string{"weight"}, make([]string, modelColumns-1)...)
	for r, weight := range m.Weights {
		header, weights = append(header, fmt.Sprint("term_", r+1)), append(weights, formatEntry(weight))
	}
	_, _ = out.Write(header), out.Write(weights)
	for k, f := range m.Factors {
		for i := range f.Rows {
			row := []string{strconv.Itoa(k), guarded(axes[k].Name), strconv.Itoa(i), "", ""}
			if axes[k].Labels != nil {
				row[3] = guarded(axes[k].Labels[i])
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

func writeLongRows[T tensor.Scalar](out *csv.Writer, x *tensor.Dense[T], axes []Axis) error {
	row, shape := make([]string, len(axes)+1), x.Shape()
	for k, a := range axes {
		row[k] = guarded(cmp.Or(a.Name, fmt.Sprint("mode_", k)))
	}
	row[len(axes)] = "value"
	if name, ok := repeated(len(row), func(k int) string { return row[k] }); ok {
		return fmt.Errorf("%w: the table would have two columns named %q; write .npz or .mat", tensor.ErrOption, name)
	}
	for k, a := range axes {
		if label, ok := repeated(shape[k], a.Label); ok {
			return fmt.Errorf("%w: mode %d has the label %q twice, which a table cannot tell apart; write .npz or .mat", tensor.ErrOption, k, label)
		}
	}
	err := out.Write(row)
	for offset := 0; offset < len(x.Data()) && err == nil; offset++ {
		for k, i := range num.Unravel(offset, shape) {
			row[k] = guarded(axes[k].Label(i))
		}
		row[len(axes)] = formatEntry(x.Data()[offset])
		err = out.Write(row)
	}
	return err
}

// repeated returns the first of n texts that comes twice.
func repeated(n int, text func(int) string) (string, bool) {
	seen := make(map[string]bool, n)
	for i := range n {
		if seen[text(i)] {
			return text(i), true
		}
		seen[text(i)] = true
	}
	return "", false
}

// csvModel reads what writeModelRows wrote.
func (s source) csvModel(text string) (contents, error) {
	all, err := s.rowsOf(text, ',')
	if err != nil {
		return contents{}, err
	}
	if len(all) < 3 || all[1][0].text != "weight" {
		return contents{}, malformed("the model has no row of weights, or no factors")
	}
	var blocks [][]complex128 // the weights, then the factors
	var axes []Axis
	rank := len(all[0]) - modelColumns
	for i, row := range all[1:] {
		if len(row) != len(all[0]) {
			return contents{}, malformed("line %d has %d cells, and the header %d", row[0].line, len(row), len(all[0]))
		}
		if i == 0 || row[0].text == strconv.Itoa(len(axes)) {
			blocks = append(blocks, nil)
			if i > 0 {
				axes = append(axes, Axis{Name: strings.TrimPrefix(row[1].text, "'")})
			}
		}
		block := &blocks[len(blocks)-1]
		if i > 0 {
			if len(axes) == 0 || row[0].text != strconv.Itoa(len(axes)-1) || row[2].text != strconv.Itoa(len(*block)/rank) {
				return contents{}, malformed("line %d is out of order, for mode %.40q and index %.40q", row[0].line, row[0].text, row[2].text)
			}
			a := &axes[len(axes)-1]
			a.Labels = append(a.Labels, strings.TrimPrefix(row[3].text, "'"))
			if v, err := strconv.ParseFloat(row[4].text, 64); err == nil {
				a.Values = append(a.Values, v)
			}
		}
		for _, c := range row[modelColumns:] {
			z, err := strconv.ParseComplex(c.text, 128)
			if err != nil {
				return contents{}, malformed("line %d has %.40q where a number belongs", c.line, c.text)
			}
			*block = append(*block, z)
		}
	}
	variables := []variable{heldParts(s.budget, "weights", blocks[0], []int{rank}, false)}
	isComplex := strings.HasSuffix(all[2][modelColumns].text, "i")
	for k := range axes {
		a := &axes[k]
		variables = append(variables, heldParts(s.budget, factorName(k), blocks[k+1], []int{len(a.Labels), rank}, isComplex))
		if len(a.Values) != len(a.Labels) {
			a.Values = nil
		}
		if strings.Join(a.Labels, "") == "" {
			a.Labels = nil
		}
	}
	return contents{"csv", variables, axes}, nil
}

// heldParts is [held], as real entries unless they are said or seen to be complex.
func heldParts(b *budget, name string, entries []complex128, shape []int, isComplex bool) variable {
	if isComplex || slices.ContainsFunc(entries, func(z complex128) bool { return imag(z) != 0 }) {
		return held(b, name, entries, shape, false)
	}
	re := make([]float64, len(entries))
	for i, z := range entries {
		re[i] = real(z)
	}
	return held(b, name, re, shape, false)
}
