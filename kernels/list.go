package kernels

import (
	"cmp"
	"math"
	"slices"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
)

// List is where the entries of a sparse tensor are. They are sorted by their index in the
// longest mode, the root, which is stored once for a run of them; and then by the other modes in turn.
//
// Events seldom share a fibre, so a second level of runs would save few products, and cost a
// branch for each. A heavy slice is cut into several runs, so that threads can share it.
type List struct {
	shape   []int
	root    int
	rows    []int32   // each run's index in the root
	ends    []int32   // and where it ends among the entries
	indices [][]int32 // of the entries, by mode; nil for the root
}

const longestListRun = 1 << 12

// NewList sorts fewer than 2³¹ entries, of two modes or more, whose indices are within the shape.
// It returns their values in the list's order, with those at the same place added up.
func NewList(ws *Workspace, shape []int, indices [][]int32, values []float64) (*List, []float64) {
	require(len(shape) >= 2 && len(indices) == len(shape) && len(values) <= math.MaxInt32)
	l := &List{shape: slices.Clone(shape), root: slices.Index(shape, slices.Max(shape)), indices: make([][]int32, len(shape))}
	starts := make([]int32, shape[l.root]+1)
	for _, i := range indices[l.root] {
		starts[i+1]++
	}
	for i := range shape[l.root] {
		starts[i+1] += starts[i]
	}
	s := sorter{values: dealt(ws, values, indices[l.root], starts)}
	for k, own := range indices {
		if k != l.root {
			require(len(own) == len(values) && !slices.ContainsFunc(own, func(i int32) bool { return uint32(i) >= uint32(shape[k]) }))
			l.indices[k] = dealt(ws, own, indices[l.root], starts)
			s.modes = append(s.modes, l.indices[k])
		}
	}
	kept := 0
	for row := 0; row < shape[l.root] && (row%1024 > 0 || work.Err(ws) == nil); row++ {
		from := kept
		kept = s.merge(kept, int(starts[row]), int(starts[row+1]))
		for ; from < kept; from += longestListRun {
			l.rows, l.ends = append(l.rows, int32(row)), append(l.ends, int32(min(from+longestListRun, kept)))
		}
	}
	return l, s.values[:kept]
}

// dealt returns x in the order of some rows, each of which begins at its start.
func dealt[E any](ws *Workspace, x []E, rows, starts []int32) []E {
	out, next := make([]E, len(x)), slices.Clone(starts)
	for e, row := range rows {
		out[next[row]] = x[e]
		next[row]++
		if e&(1<<20-1) == 0 && work.Err(ws) != nil {
			break
		}
	}
	return out
}

// sorter orders the entries of one slice after another.
type sorter struct {
	modes  [][]int32
	values []float64

	order   []sortKey
	indices []int32
	numbers []float64
}

// sortKey is an entry, with its first and its second index, or the first twice.
type sortKey struct {
	leading uint64
	entry   int
}

func (s *sorter) compare(a, b sortKey) int {
	if a.leading != b.leading || len(s.modes) <= 2 {
		return cmp.Compare(a.leading, b.leading)
	}
	for _, mode := range s.modes[2:] {
		if c := cmp.Compare(mode[a.entry], mode[b.entry]); c != 0 {
			return c
		}
	}
	return 0
}

// merge moves the entries [from, to) down to kept, in order and without duplicates, and returns their new end.
func (s *sorter) merge(kept, from, to int) int {
	s.order, s.numbers = s.order[:0], s.numbers[:0]
	first, second := s.modes[0], s.modes[min(1, len(s.modes)-1)]
	for e := from; e < to; e++ {
		s.order = append(s.order, sortKey{uint64(first[e])<<32 | uint64(second[e]), e})
	}
	slices.SortFunc(s.order, s.compare)
	distinct := s.order[:0]
	for _, key := range s.order {
		if n := len(distinct); n > 0 && s.compare(distinct[n-1], key) == 0 {
			s.numbers[n-1] += s.values[key.entry]
		} else {
			distinct, s.numbers = append(distinct, key), append(s.numbers, s.values[key.entry])
		}
	}
	for _, mode := range s.modes {
		s.indices = s.indices[:0]
		for _, key := range distinct {
			s.indices = append(s.indices, mode[key.entry])
		}
		copy(mode[kept:], s.indices)
	}
	return kept + copy(s.values[kept:], s.numbers)
}

// Len is the number of entries.
func (l *List) Len() int { return l.start(len(l.ends)) }

// start is where a run begins among the entries.
func (l *List) start(run int) int {
	if run == 0 {
		return 0
	}
	return int(l.ends[run-1])
}

// Indices returns each entry's index in a mode, in a new slice.
func (l *List) Indices(mode int) []int32 {
	if mode != l.root {
		return slices.Clone(l.indices[mode][:l.Len()])
	}
	indices := make([]int32, l.Len())
	for run, row := range l.rows {
		num.Fill(indices[l.start(run):l.ends[run]], row)
	}
	return indices
}

// Index returns where an entry is.
func (l *List) Index(entry int) []int {
	index := make([]int, len(l.shape))
	for k, indices := range l.indices {
		if k != l.root {
			index[k] = int(indices[entry])
		}
	}
	run, _ := slices.BinarySearch(l.ends, int32(entry)+1)
	index[l.root] = int(l.rows[run])
	return index
}
