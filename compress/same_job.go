package compress

import (
	"cmp"
	"fmt"
	"hash/crc64"
	"slices"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/team"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/tensor"
)

// The checks that the processes of a group have one job. The length of each
// later exchange follows from the job, so none is safe before them.

// A fingerprint covers this many runs of so many entries, or a smaller tensor whole.
const fingerprintRuns, fingerprintRun = 1 << 12, 1 << 12

// agreeOnJob makes all processes fail unless they have one kind of tensor and
// the same options. It returns the fewest threads that any may use, which all
// must then use, because the plan of a stream depends on the count.
func agreeOnJob[T tensor.Scalar](g Group, src tensor.Source[T], o *Options) (threads int, err error) {
	if g.Size() == 1 {
		return o.Threads, nil
	}
	layout := "row-major"
	if src.ColumnMajor() {
		layout = "column-major"
	}
	if err := team.RequireSame(g, tensor.ErrShape, "tensors", fmt.Sprint("shape ", src.Shape()), fmt.Sprintf("%T entries", *new(T)), layout+" order"); err != nil {
		return 0, err
	}
	if err := team.RequireSame(g, tensor.ErrOption, "options",
		fmt.Sprint("ranks ", o.Ranks), fmt.Sprint("tolerance ", o.Tol), fmt.Sprint("method ", cmp.Or(o.Method, STHOSVD)),
		fmt.Sprint("order of modes ", o.Order), fmt.Sprint("seed ", o.Seed), fmt.Sprint("a memory limit of ", cmp.Or(o.MaxMemory, defaultMemory), " bytes"),
	); err != nil {
		return 0, err
	}
	counts, err := team.Gather(g, float64(work.Allowed(o.Workspace, o.Threads)))
	return int(slices.Min(counts)), err
}

// agreeOnData makes all processes fail unless their sources have one fingerprint.
func agreeOnData[T tensor.Scalar](ws *work.Space, g Group, src tensor.Source[T]) error {
	if g.Size() == 1 {
		return nil
	}
	var sum uint64
	if err := agree(g, announcingPanic(g, func() (err error) {
		sum, err = fingerprint(ws, src)
		return err
	})); err != nil {
		return err
	}
	return team.RequireSame(g, tensor.ErrShape, "data", fmt.Sprintf("entries with the fingerprint %016x", sum))
}

// fingerprint is a checksum of evenly spread runs of entries, from the first
// entry to the last. To read all of a large tensor on every process would undo
// the gain of sharing it.
func fingerprint[T tensor.Scalar](ws *work.Space, src tensor.Source[T]) (sum uint64, err error) {
	entries := num.Product(src.Shape())
	run, table := make([]T, min(entries, fingerprintRun)), crc64.MakeTable(crc64.ECMA)
	runs, last := min(num.CeilDiv(entries, len(run)), fingerprintRuns), entries-len(run)
	for i, gaps := 0, max(runs-1, 1); i < runs; i++ {
		offset := last/gaps*i + last%gaps*i/gaps // last·i/gaps, which could overflow
		if err := cmp.Or(work.Err(ws), src.ReadAt(run, offset)); err != nil {
			return 0, err
		}
		sum = crc64.Update(sum, table, num.Bytes(run))
	}
	return sum, nil
}
