package tensorio

import (
	"context"
	"fmt"
	"os"
	"slices"

	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/wholefile"
	"github.com/cpd/cpd/store"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio/internal/codec"
	"github.com/cpd/cpd/tensorio/internal/cpz"
	"github.com/cpd/cpd/tensorio/internal/netcdf"
	"github.com/cpd/cpd/tensorio/internal/npy"
)

// Expansion says how [Expand] writes.
type Expansion struct {
	// Double writes float64, and in a .nc one variable as X. Otherwise each has its original name and type.
	Double bool
	// Group, unless nil, is the processes that all make the same call, with a path to the same file. Each decodes and writes its own part.
	Group store.Group
}

// Expand writes a region of a store to a .npy, or those of several variables to a .nc with their axes. It decodes
// each tile once, in bounded memory. A .npy has floats for entries that were packed, are integers with gaps, or were float16.
// The findings say which entries had to be changed to fit their type.
//
// The file is written whole or not at all. As it can be made again, the call does not wait until it is on the disk.
func Expand(ctx context.Context, path string, how Expansion, regions ...Region) ([]finding.Finding, error) {
	if how.Group != nil && how.Group.Size() > 1 {
		return expandTogether(ctx, path, how, regions)
	}
	e, err := planExpansion(ctx, path, how, regions)
	if err != nil {
		return nil, err
	}
	err = wholefile.WriteUnsynced(ctx, path, func(f *os.File) error {
		if err := e.begin(f); err != nil {
			return err
		}
		return e.fill(ctx, f, 0, 1)
	})
	if err != nil {
		return nil, err
	}
	return e.findings(), nil
}

// expansion is the plan of a file.
type expansion struct {
	regions  []Region
	head     []byte
	size     int64
	places   []codec.Place
	findings func() []finding.Finding
}

func planExpansion(ctx context.Context, path string, how Expansion, regions []Region) (*expansion, error) {
	e := &expansion{regions: slices.Clone(regions), findings: func() []finding.Finding { return nil }}
	for i := range e.regions {
		if err := e.regions[i].complete(); err != nil {
			return nil, err
		}
	}
	switch extension := extensionOf(path); {
	case extension == ".npy" && len(regions) == 1:
		r, info := e.regions[0], regions[0].Var.Info()
		head, place := npy.Place(npyType(info, how.Double), r.shape(), info.ColumnMajor && r.isBox())
		e.head, e.places, e.size = head, []codec.Place{place}, place.Start+int64(place.Size)*int64(num.Product(r.shape()))
	case extension == ".nc" && len(regions) > 0:
		arrays := make([]netcdf.Array, len(regions))
		for i, r := range e.regions {
			if arrays[i] = r.netcdfArray(ctx); how.Double {
				arrays[i].Quantity = codec.Quantity(Quantity(arrays[i].Quantity).inDouble())
			}
		}
		if how.Double && len(arrays) == 1 {
			arrays[0].Name = ""
		}
		plan, err := netcdf.NewPlan(arrays)
		if err != nil {
			return nil, err
		}
		e.head, e.places, e.size, e.findings = plan.Head, plan.Places, plan.Size, plan.Findings
	default:
		return nil, fmt.Errorf("%w: a store is expanded to a .npy with one variable or to a .nc with any, and there are %d for %q", tensor.ErrOption, len(regions), path)
	}
	return e, nil
}

func npyType(info store.Info, double bool) string {
	isFloat := info.Type == "float32" || info.Type == "float64"
	switch {
	case double:
		return "float64"
	case info.Packing.Scale == 0 && (isFloat || info.Type != "float16" && info.Missing == 0):
		return info.Type
	case info.Single:
		return "float32"
	}
	return "float64"
}

func (e *expansion) begin(f *os.File) error {
	if _, err := f.WriteAt(e.head, 0); err != nil {
		return err
	}
	return f.Truncate(e.size)
}

// fill writes one of so many shares of the entries.
func (e *expansion) fill(ctx context.Context, f *os.File, share, shares int) (err error) {
	for i := 0; i < len(e.regions) && err == nil; i++ {
		r, p := e.regions[i], e.places[i]
		route := store.Route{ColumnMajor: p.ColumnMajor, Share: share, Shares: shares}
		if r.Var.Info().Single && r.isBox() {
			err = walkBox(ctx, r, route, placing(f, r.counts(), p, p.Singles))
		} else {
			err = r.walk(ctx, route, placing(f, r.counts(), p, p.Doubles))
		}
	}
	return cpz.Damaged(err)
}

// placing returns a function that writes a box of an array to its place.
func placing[F store.Float](f *os.File, shape []int, p codec.Place, encode func([]byte, []F) []byte) func([]F, codec.Box) error {
	const piece = 1 << 18 // entries, so that a call of the system costs little beside its copy
	var raw []byte
	return func(entries []F, b codec.Box) error {
		return b.EachRun(shape, p.ColumnMajor, func(inFile, inBox, n int) error {
			for part := range slices.Chunk(entries[inBox:][:n], piece) {
				raw = slices.Grow(raw[:0], num.RoundUp(len(part)*p.Size, 16))[:len(part)*p.Size] // such sizes are aligned
				if _, err := f.WriteAt(encode(raw, part), p.Start+int64(inFile)*int64(p.Size)); err != nil {
					return err
				}
				inFile += len(part)
			}
			return nil
		})
	}
}
