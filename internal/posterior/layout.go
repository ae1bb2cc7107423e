package posterior

import (
	"cmp"
	"slices"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/kernels"
)

// layout says where in a tensor each value of a slice lies, and contracts such slices.
type layout interface {
	// each visits the places in their order, until the context ends. The index is valid during the visit.
	each(ws *work.Space, visit func(place int, index []int))
	mttkrp(ws *work.Space, dst matrix, values []float64, factors []matrix, mode int)
	// gradient is mttkrp for every mode.
	gradient(ws *work.Space, dst []matrix, values []float64, factors []matrix)
	// expand sets the values to a model's.
	expand(ws *work.Space, values []float64, factors []matrix)
	// alongFibres returns the products of each fibre along a mode with the columns of a, a row for each fibre.
	// It may leave out empty fibres.
	alongFibres(ws *work.Space, values []float64, a matrix, mode int) matrix
	// scaleFibres multiplies each row of such products by its fibre's row in the factor of another mode.
	scaleFibres(products, factor matrix, along, mode int)
	// neighbours counts the pairs of places that are next to each other along a mode, and have positive values.
	neighbours(values []float64, mode int) int
}

// grid is the layout of a dense tensor of a shape.
type grid []int

func (g grid) each(ws *work.Space, visit func(int, []int)) {
	index := make([]int, len(g))
	for from, to := range work.Runs(work.Context(ws), num.Product(g)) {
		for place := from; place < to; place++ {
			visit(place, index)
			for k := len(g) - 1; k >= 0; k-- {
				if index[k]++; index[k] < g[k] {
					break
				}
				index[k] = 0
			}
		}
	}
}

func (grid) mttkrp(ws *work.Space, dst matrix, values []float64, factors []matrix, mode int) {
	kernels.MTTKRP(ws, dst, values, factors, mode)
}

func (grid) gradient(ws *work.Space, dst []matrix, values []float64, factors []matrix) {
	kernels.Gradient(ws, dst, values, factors)
}

func (grid) expand(ws *work.Space, values []float64, factors []matrix) {
	kernels.Expand(ws, values, nil, factors)
}

func (g grid) alongFibres(ws *work.Space, values []float64, a matrix, mode int) matrix {
	before, size, after := num.Product(g[:mode]), g[mode], num.Product(g[mode+1:])
	products := work.Matrix[float64](ws, before*after, a.Cols)
	if after == 1 {
		kernels.Mul(ws, blas.NoTrans, blas.NoTrans, 1, blas.NewMatrix(before, size, values), a, 0, products)
		return products
	}
	for i := range before {
		kernels.Mul(ws, blas.Trans, blas.NoTrans, 1, blas.NewMatrix(size, after, values[i*size*after:]), a, 0, products.RowRange(i*after, after))
	}
	return products
}

func (g grid) scaleFibres(products, factor matrix, along, mode int) {
	run := num.Product(g[mode+1:])
	if along > mode {
		run /= g[along]
	}
	if run == 1 {
		for from := 0; from < len(products.Data); from += len(factor.Data) {
			block := products.Data[from:][:len(factor.Data)]
			kernels.Hadamard(block, block, factor.Data)
		}
		return
	}
	for i := range products.Rows / run {
		block := products.RowRange(i*run, run)
		kernels.ScaleColumns(block, block, factor.Row(i%factor.Rows), nil)
	}
}

func (g grid) neighbours(values []float64, mode int) (count int) {
	after := num.Product(g[mode+1:])
	for slab := range slices.Chunk(values, g[mode]*after) {
		for i, v := range slab[after:] {
			if v*slab[i] > 0 {
				count++
			}
		}
	}
	return count
}

// list is the layout of listed entries.
type list struct {
	*kernels.List
	indices [][]int32
	// For each mode: the places sorted by fibre and then along it, and where each fibre starts among those.
	byFibre, starts [][]int32
}

func newList(ws *work.Space, entries *kernels.List, shape []int) *list {
	l := &list{List: entries}
	for k := range shape {
		l.indices = append(l.indices, entries.Indices(k))
	}
	for mode := 0; mode < len(shape) && work.Err(ws) == nil; mode++ {
		order := make([]int32, l.Len())
		for i := range order {
			order[i] = int32(i)
		}
		order = sortedBy(order, l.indices[mode], shape[mode])
		for k := range shape {
			if k != mode {
				order = sortedBy(order, l.indices[k], shape[k])
			}
		}
		starts := []int32{0}
		for i := 1; i < len(order); i++ {
			differ := 0
			for k, own := range l.indices {
				if k != mode {
					differ |= cmp.Compare(own[order[i-1]], own[order[i]])
				}
			}
			if differ != 0 {
				starts = append(starts, int32(i))
			}
		}
		l.byFibre, l.starts = append(l.byFibre, order), append(l.starts, append(starts, int32(len(order))))
	}
	return l
}

// sortedBy is a stable counting sort of places by their keys, which are below size.
func sortedBy(places, keys []int32, size int) []int32 {
	next, sorted := make([]int32, size+1), make([]int32, len(places))
	for _, key := range keys {
		next[key+1]++
	}
	for i := range size {
		next[i+1] += next[i]
	}
	for _, place := range places {
		sorted[next[keys[place]]] = place
		next[keys[place]]++
	}
	return sorted
}

func (l *list) each(ws *work.Space, visit func(int, []int)) {
	index := make([]int, len(l.indices))
	for from, to := range work.Runs(work.Context(ws), l.Len()) {
		for place := from; place < to; place++ {
			for k, own := range l.indices {
				index[k] = int(own[place])
			}
			visit(place, index)
		}
	}
}

func (l *list) mttkrp(ws *work.Space, dst matrix, values []float64, factors []matrix, mode int) {
	l.MTTKRP(ws, dst, values, factors, mode)
}

func (l *list) gradient(ws *work.Space, dst []matrix, values []float64, factors []matrix) {
	for mode := range dst {
		l.MTTKRP(ws, dst[mode], values, factors, mode)
	}
}

func (l *list) expand(ws *work.Space, values []float64, factors []matrix) {
	clear(values)
	l.AddModel(ws, values, nil, factors)
}

func (l *list) alongFibres(ws *work.Space, values []float64, a matrix, mode int) matrix {
	starts := l.starts[mode]
	products := zeros(ws, len(starts)-1, a.Cols)
	for fibre := range products.Rows {
		sum := products.Row(fibre)
		for _, place := range l.byFibre[mode][starts[fibre]:starts[fibre+1]] {
			kernels.Combine(sum, 1, sum, values[place], a.Row(int(l.indices[mode][place])))
		}
	}
	return products
}

func (l *list) scaleFibres(products, factor matrix, along, mode int) {
	for fibre := range products.Rows {
		row := l.indices[mode][l.byFibre[along][l.starts[along][fibre]]]
		kernels.Hadamard(products.Row(fibre), products.Row(fibre), factor.Row(int(row)))
	}
}

func (l *list) neighbours(values []float64, mode int) (count int) {
	order, starts, index := l.byFibre[mode], l.starts[mode], l.indices[mode]
	for fibre, end := range starts[1:] {
		for i := starts[fibre] + 1; i < end; i++ {
			if a, b := order[i-1], order[i]; index[a]+1 == index[b] && values[a]*values[b] > 0 {
				count++
			}
		}
	}
	return count
}
