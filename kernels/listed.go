package kernels

import (
	"math"
	"slices"
	"sort"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
)

// listedJob is the argument of the kernel for a [List]. The generator addresses its fields by position (_gen/listed.go).
type listedJob struct {
	first, runs int
	ends, rows  *int32
	values      *float64
	root        *float64
	stride      int // in bytes, of every matrix
	out         *float64
	outIndex    *int32
	shape       int
	inputs      [4]struct {
		factor *float64
		index  *int32
	}
}

// The kinds of pass. In each, an entry's product is that of its rows in some factors.
const (
	reducing   = iota // add the product times the value to the root's row
	scattering        // add that to the row of another mode
	sampling          // add the product's sum to the value
)

// MTTKRP is the function of that name for the tensor with these values, and zeros elsewhere.
func (l *List) MTTKRP(ws *Workspace, dst blas.Matrix[float64], values []float64, factors []blas.Matrix[float64], mode int) {
	defer work.Scope(ws).End()
	rows, kind := l.paddedRows(ws, values, factors, mode), scattering
	require(dst.Rows == l.shape[mode] && dst.Cols == factors[0].Cols)
	if mode == l.root {
		kind = reducing
	}
	// Each thread adds to rows of its own, but for those of the root: only a slice at the border of two is shared.
	parts, sums := l.parts(ws, dst.Cols), []matrix{dst}
	if !isPadded(dst) {
		sums[0] = paddedMatrix(ws, dst.Rows, dst.Cols)
	}
	for len(sums) < parts {
		sums = append(sums, paddedMatrix(ws, dst.Rows, dst.Cols))
	}
	owned := func(part int) (from, n int) {
		first, end := l.portion(parts, part)
		if part == 0 || mode != l.root || first == end {
			return 0, dst.Rows
		}
		return int(l.rows[first]), int(l.rows[end-1]-l.rows[first]) + 1
	}
	work.Parallel(ws, parts, func(ws *Workspace, part int) {
		own := work.Matrices[float64](ws, len(rows))
		copy(own, rows)
		own[mode] = sums[part]
		from, n := owned(part)
		clear(own[mode].Data[from*own[mode].Stride:][:n*own[mode].Stride])
		l.pass(ws, kind, values, own, mode, parts, part)
	})
	for part, stride := 1, sums[0].Stride; part < parts; part++ {
		from, n := owned(part)
		total := sums[0].Data[from*stride:][:n*stride]
		Combine(total, 1, total, 1, sums[part].Data[from*stride:][:n*stride])
	}
	if !isPadded(dst) {
		dst.CopyFrom(sums[0])
	}
	if work.Err(ws) != nil {
		dst.Data[0] = math.NaN()
	}
}

// AddModel adds to each of the values the entry of a model there. Nil weights stand for ones.
func (l *List) AddModel(ws *Workspace, values, weights []float64, factors []blas.Matrix[float64]) {
	defer work.Scope(ws).End()
	rows := l.paddedRows(ws, values, factors, -1)
	if weights != nil {
		shortest := slices.Index(l.shape, slices.Min(l.shape))
		rows[shortest] = paddedCopy(ws, rows[shortest])
		ScaleColumns(rows[shortest], rows[shortest], weights, nil)
	}
	parts := l.parts(ws, rows[0].Cols)
	work.Parallel(ws, parts, func(ws *Workspace, part int) { l.pass(ws, sampling, values, rows, l.root, parts, part) })
	if work.Err(ws) != nil && len(values) > 0 {
		values[0] = math.NaN()
	}
}

// paddedWidth is the stride of a matrix whose rows are whole vectors at every level.
func paddedWidth(cols int) int { return num.RoundUp(cols, max(current.Load().lanes, 1)) }

func isPadded(m matrix) bool { return m.Stride == m.Cols && m.Cols == paddedWidth(m.Cols) }

func paddedMatrix(ws *Workspace, rows, cols int) matrix {
	m := work.Matrix[float64](ws, rows, paddedWidth(cols))
	m.Cols = cols
	return m
}

// paddedCopy takes m with zeros up to whole vectors.
func paddedCopy(ws *Workspace, m matrix) matrix {
	c := paddedMatrix(ws, m.Rows, m.Cols)
	clear(c.Data)
	ones := work.Slice[float64](ws, m.Cols)
	num.Fill(ones, 1)
	ScaleColumns(c, m, ones, nil)
	return c
}

// paddedRows checks the operands, and takes the factors but one as the kernel wants them.
func (l *List) paddedRows(ws *Workspace, values []float64, factors []matrix, skip int) []matrix {
	require(len(values) == l.Len() && len(factors) == len(l.shape) && factors[0].Cols > 0)
	rows := work.Matrices[float64](ws, len(factors))
	for k, f := range factors {
		require(f.Rows == l.shape[k] && f.Cols == factors[0].Cols)
		requireInside(f.Rows, f.Cols, f.Stride, len(f.Data))
		rows[k] = f
		if k != skip && !isPadded(f) {
			rows[k] = paddedCopy(ws, f)
		}
	}
	return rows
}

func (l *List) parts(ws *Workspace, rank int) int {
	const entryCost = 12 // in multiply-adds of a dense kernel, for each term
	return work.Parts(ws, work.Flops[float64](l.Len(), entryCost*max(rank, 8)), len(l.ends))
}

// portion returns the runs that make up a part's equal share of the work. A run costs as much as a few entries.
func (l *List) portion(parts, part int) (first, end int) {
	const runCost = 6
	from, to := work.Portion(l.Len()+runCost*len(l.ends), parts, part)
	runAt := func(cost int) int {
		return sort.Search(len(l.ends), func(run int) bool { return l.start(run)+runCost*run >= cost })
	}
	return runAt(from), runAt(to)
}

// pass does a part's runs, a few at a time between looks at the context. rows[mode] receives, unless it samples.
func (l *List) pass(ws *Workspace, kind int, values []float64, rows []matrix, mode, parts, part int) {
	const runsAtOnce = 512
	s := current.Load()
	for first, end := l.portion(parts, part); first < end && work.Err(ws) == nil; first += runsAtOnce {
		last := min(first+runsAtOnce, end)
		j := listedJob{first: l.start(first), runs: last - first, ends: &l.ends[first], rows: &l.rows[first], values: &values[0], stride: 8 * rows[mode].Stride}
		if !s.hasListed() || len(rows)-1 > len(j.inputs) {
			l.passTwin(ws, kind, values, rows, mode, first, last)
			continue
		}
		for left, widest := 0, 4*s.lanes; left < rows[mode].Stride; left += widest {
			inputs := 0
			for k, m := range rows {
				switch k {
				case l.root:
					j.root = &m.Data[left]
				case mode:
					j.out, j.outIndex = &m.Data[left], &l.indices[k][0]
				default:
					j.inputs[inputs].factor, j.inputs[inputs].index = &m.Data[left], &l.indices[k][0]
					inputs++
				}
			}
			j.shape = 64*kind + 8*inputs + min(rows[mode].Stride-left, widest)/s.lanes
			s.listed(&j)
		}
	}
}

// passTwin is the kernel in Go, for any order. Rows are too short for a call of another kernel to pay.
func (l *List) passTwin(ws *Workspace, kind int, values []float64, rows []matrix, mode, first, end int) {
	defer work.Scope(ws).End()
	rank := rows[mode].Cols
	ones, product := work.Slice[float64](ws, rank), work.Slice[float64](ws, rank)
	for r := range ones {
		ones[r] = 1
	}
	for run := first; run < end; run++ {
		for e := l.start(run); e < int(l.ends[run]); e++ {
			// The other modes' rows multiply to a times b. The last product is left to the loop that uses it.
			a, b, own, inputs := ones, ones, ones, 0
			for k := range rows {
				i := l.rows[run]
				if k != l.root {
					i = l.indices[k][e]
				}
				row := rows[k].Data[int(i)*rows[k].Stride:][:rank]
				if k == mode {
					own = row
					continue
				}
				if inputs++; inputs > 2 {
					for r := range product {
						product[r] = a[r] * b[r]
					}
					b = product
				}
				a, b = b, row
			}
			a, b = a[:len(own)], b[:len(own)]
			value, dot := values[e], 0.0
			if kind == sampling {
				for r, v := range own {
					dot += v * (a[r] * b[r])
				}
				values[e] += dot
				continue
			}
			for r := range own {
				own[r] += value * (a[r] * b[r])
			}
		}
	}
}
