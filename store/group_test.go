package store

import (
	"bytes"
	"context"
	"errors"
	"io"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"testing"

	"github.com/cpd/cpd/internal/base/work"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/tensor"
)

// partOf cuts a box along a mode. Of more than two processes, the second gets nothing.
func partOf(b Box, mode int, g Group) Box {
	b, rank, size := b.clone(), g.Rank(), g.Size()
	if size > 2 && rank == 1 {
		return wholeBox(make([]int, len(b.Size)))
	} else if size > 2 {
		rank, size = max(rank-1, 0), size-1
	}
	from, to := work.Portion(b.Size[mode], size, rank)
	b.From[mode], b.Size[mode] = b.From[mode]+from, to-from
	return b
}

func TestGroupsWriteWhatOneProcessDoes(t *testing.T) {
	shape := []int{21, 17, 19}
	x := field[float32](1, shape...)
	for i := range 900 {
		x[i], x[len(x)-1-i] = float32(math.NaN()), 0
	}
	for i, entries := range []int{500, 500, 4000, 1 << 20} {
		smallSections(t, entries)
		a := Array{Variable{Name: "a", Shape: shape, Target: Target{Tol: 0.01}, ColumnMajor: i == 1}, Slice(cut(x, shape, wholeBox(shape), i == 1))}
		b := Array{Variable{Name: "b", Shape: shape, Target: Target{AbsError: 0.1}, Type: "float64"}, Slice(x)}
		var file bytes.Buffer
		report := ref.Must(Write(ctx, &file, nil, a, b))
		for size := 1; size <= 4; size++ {
			path, read := filepath.Join(t.TempDir(), "x.cpz"), make([]int, size)
			ref.Together(size, func(g *ref.Member) {
				a, o := a, &Options{Group: g, Threads: 1}
				a.Data = Boxes(func(_ context.Context, dst []float32, b Box) error {
					read[g.Rank()] += copy(dst, cut(x, shape, b, a.ColumnMajor))
					return nil
				})
				if got, err := WriteFile(ctx, path, o, a, b); err != nil || !reflect.DeepEqual(got, report) {
					t.Errorf("process %d of %d reports %+v, %v", g.Rank(), size, got, err)
				}
			})
			if !bytes.Equal(ref.Must(os.ReadFile(path)), file.Bytes()) || entries == 500 && read[size-1] > 2*len(x)/size+2*entries {
				t.Errorf("%d processes write another file, or read too much: %v", size, read)
			}
			ref.Together(size, func(g *ref.Member) {
				a, b, rows, columns := a, b, partOf(wholeBox(shape), 0, g), partOf(wholeBox(shape), 2, g)
				a.Data, b.Data = Part(cut(x, shape, rows, a.ColumnMajor), rows), Part(cut(x, shape, columns, false), columns)
				if _, err := WriteFile(ctx, path, &Options{Group: g, Threads: 1 + g.Rank()}, a, b); err != nil {
					t.Error(err)
				}
			})
			got, want := ref.Must(contents(ref.Must(os.ReadFile(path)))), ref.Must(contents(file.Bytes()))
			if !same(got["a"], want["a"]) || !same(got["b"], want["b"]) {
				t.Errorf("the parts of %d processes give other values", size)
			}
		}
	}
}

func TestGroupsAppend(t *testing.T) {
	smallSections(t, 500)
	shape, path := []int{24, 17, 19}, filepath.Join(t.TempDir(), "x.cpz")
	x := field[float32](1, shape...)
	ref.Together(3, func(g *ref.Member) {
		w := ref.Must(Create(path, &Options{Group: g}))
		for step := range 3 {
			slabs := wholeBox([]int{8, 17, 19})
			part := partOf(slabs, 1, g)
			ref.Must(0, w.Append(ctx, 0, Array{Variable{Shape: slabs.Size, Target: Target{PSNR: 50}}, Part(cut(x[step*slabs.entries():], slabs.Size, part, false), part)}))
			if step == 0 {
				ref.Must(0, w.Flush(ctx))
			}
		}
		ref.Must(0, w.Close())
	})
	meets(t, opened(t, path, ""), x)
}

func TestOneFailureEndsAll(t *testing.T) {
	smallSections(t, 100)
	for name, c := range map[string]struct {
		spoil       func(*Array)
		own, others error
	}{
		"reading": {func(a *Array) {
			a.Data = Boxes(func(_ context.Context, dst []float32, b Box) error {
				if clear(dst); b.From[0] > 25 {
					return io.ErrUnexpectedEOF
				}
				return nil
			})
		}, io.ErrUnexpectedEOF, ErrPeer},
		"no target":      {func(a *Array) { a.Target = Target{} }, tensor.ErrOption, ErrPeer},
		"another target": {func(a *Array) { a.Target.AbsError = 2 }, tensor.ErrOption, tensor.ErrOption},
	} {
		for culprit := range 2 {
			folder := t.TempDir()
			ref.Together(3, func(g *ref.Member) {
				a, want := arrayOf("", make([]float32, 1600), Target{AbsError: 1}, 40, 40), c.others
				if g.Rank() == culprit {
					c.spoil(&a)
					want = c.own
				}
				if _, err := WriteFile(ctx, filepath.Join(folder, "x.cpz"), &Options{Group: g}, a); !errors.Is(err, want) {
					t.Errorf("%s on process %d gives process %d %v", name, culprit, g.Rank(), err)
				}
			})
			if left := ref.Must(os.ReadDir(folder)); len(left) != 0 {
				t.Errorf("%s has left %v", name, left)
			}
		}
	}
	ref.Together(2, func(g *ref.Member) {
		a := arrayOf("", []float32{}, Target{Tol: 1}, 4)
		a.Data = Part([]float32{1, 2}, Box{[]int{g.Rank()}, []int{2}})
		_, err := WriteFile(ctx, filepath.Join(t.TempDir(), "x.cpz"), &Options{Group: g}, a)
		fails(t, err, tensor.ErrShape, "overlap")
	})
}
