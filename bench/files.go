package bench

import (
	"context"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"runtime/debug"
	"strconv"

	"github.com/cpd/cpd/compress"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/planted"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

// CompressFiles compresses .npy files, which it writes to a folder, under a
// memory limit. The baseline is the same compression with the file in memory,
// without the time to read it. Peak memory is known on Linux only.
func CompressFiles(ctx context.Context, c Config, folder string) (*Report, error) {
	folder, err := os.MkdirTemp(folder, "cpdbench")
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(folder)
	report := NewReport(c)
	for _, f := range []struct {
		shape []int
		limit int64
	}{
		{[]int{390, 390, 390}, 64 << 20},
		{[]int{336, 400, 400}, 256 << 20},
		{[]int{3360, 400, 400}, 256 << 20}, // ten times the one before
		{[]int{100, 100, 53700}, 256 << 20},
	} {
		size := num.Size[float64](num.Entries(f.shape))
		label := fmt.Sprintf("%s (%s) in %s", planted.Sizes(f.shape), num.FormatBytes(size), num.FormatBytes(f.limit))
		if c.Quick && size > 1<<30 || !c.begins(ctx, "streamed", label) {
			continue
		}
		path := filepath.Join(folder, "tensor.npy")
		if err := tensorio.Write(ctx, path, decaying(f.shape, c.Seed)); err != nil {
			return report, err
		}
		row, err := compressFile(ctx, path, &compress.Options{Ranks: []int{25, 25, 25}, MaxMemory: f.limit, Threads: c.threads()})
		if err != nil {
			return report, err
		}
		row.Name, row.Case = "streamed", label
		report.add(ctx, row)
	}
	return report, ctx.Err()
}

// decaying is a model whose terms fall over three decades.
func decaying(shape []int, seed uint64) *tensor.CP[float64] {
	rng, m := num.NewRand(seed, 4), &tensor.CP[float64]{Weights: make([]float64, 40)}
	for r := range m.Weights {
		m.Weights[r] = math.Pow(10, -3*float64(r)/40)
	}
	for _, n := range shape {
		m.Factors = append(m.Factors, planted.Normal[float64](rng, n, m.Rank()))
	}
	return m
}

func compressFile(ctx context.Context, path string, o *compress.Options) (Row, error) {
	stream, err := tensorio.Open(path, nil)
	if err != nil {
		return Row{}, err
	}
	defer stream.Close()
	var streamed, whole *compress.Result[float64]
	resetPeakMemory()
	row := Row{Seconds: timed(func() { streamed, err = compress.Stream(ctx, stream.Source.(tensor.Source[float64]), o) })}
	if err != nil {
		return row, err
	}
	row.Figures = map[string]float64{"resident_mib": peakMemory() / (1 << 20), "passes": float64(streamed.Passes), "error": streamed.RelError}

	file, err := tensorio.Read(path, &tensorio.Options{MaxMemory: math.MaxInt64})
	if err != nil {
		return row, err
	}
	o.MaxMemory = 0
	row.BaselineSeconds = timed(func() { whole, err = compress.Dense(ctx, file.Value.(*tensor.Dense[float64]), o) })
	if err == nil {
		row.Figures["baseline_error"] = whole.RelError
	}
	return row, err
}

// resetPeakMemory returns garbage to the system, and starts a new high-water mark.
func resetPeakMemory() {
	debug.FreeOSMemory()
	debug.FreeOSMemory()                                      // pooled scratch memory lasts for two collections
	_ = os.WriteFile("/proc/self/clear_refs", []byte("5"), 0) // without it the mark is only higher
}

// peakMemory is the most resident bytes since the reset, or zero if that is not known.
func peakMemory() float64 {
	status, _ := os.ReadFile("/proc/self/status")
	found := regexp.MustCompile(`VmHWM:\s*(\d+) kB`).FindSubmatch(status)
	if found == nil {
		return 0
	}
	kib, _ := strconv.ParseFloat(string(found[1]), 64)
	return 1024 * kib
}
