package job

import (
	"context"
	"errors"
	"math"
	"os"
	"path/filepath"

	"github.com/cpd/cpd/compress"
	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

// The values of [Compress.Store].
const (
	StoreDouble = "double"
	StoreSingle = "single"
	StoreAuto   = "auto"
)

// roundToStore rounds a result to single precision if Store asks for it and the tolerance allows, and says why not.
func roundToStore[T tensor.Scalar](ctx context.Context, c *Compress, res *compress.Result[T]) (single bool, err error) {
	const mostLoss = 1.01 // of the error, where no tolerance is given
	if c.Store == StoreDouble {
		return false, nil
	}
	tol := c.Options.Tol
	if tol == 0 && c.Store == StoreAuto {
		tol = max(mostLoss*res.RelError, math.SmallestNonzeroFloat64)
	}
	rounded, err := tensorio.RoundToSingle(ctx, res.Tucker, tol)
	if errors.Is(err, tensorio.ErrPrecision) {
		res.Findings = append(res.Findings, finding.New(finding.FormatLimit, "the model stays in double precision, since %v", err))
		return false, nil
	} else if err != nil {
		return false, err
	}
	res.Tucker, res.RelError = rounded, compress.Difference{Norm: rounded.SourceNorm, Distance: rounded.Discarded}.RelError()
	return true, nil
}

// measure makes one more pass if the largest error is wanted, or if rounding has visibly added to the error.
func measure[T tensor.Scalar](ctx context.Context, c *Compress, x tensor.Any, res *compress.Result[T], unrounded float64) (largest *float64, err error) {
	roundingShows := res.RelError > (1+1e-8)*unrounded && !res.Estimated
	if _, isModel := x.(*tensor.Tucker[T]); isModel || !c.MaxError && !roundingShows {
		return nil, nil
	}
	o, before := c.Options, res.Passes
	if o.Progress != nil {
		o.Progress = func(_ int, done float64) { c.Options.Progress(before+1, done) }
	}
	d, err := compress.Compare(ctx, x, res.Tucker, &o)
	if err != nil {
		return nil, err
	}
	if res.Estimated && res.RelError <= o.Tol && d.RelError() > o.Tol {
		res.Findings = append(res.Findings, finding.New(finding.ToleranceMissed,
			"the tolerance %.3g was missed, as the fibres that were read did not show all of the tensor; st-hosvd reads every entry, and meets it", o.Tol))
	}
	if res.Estimated {
		res.Tucker.SourceNorm, res.Estimated = d.Norm, false
	}
	if res.Passes > 0 {
		res.Passes++
	}
	res.Tucker.Discarded, res.RelError = d.Distance, d.RelError()
	if c.MaxError {
		largest = &d.Largest
	}
	return largest, nil
}

// inputBytes is what the variable that was compressed takes in the inputs.
func (c *Compress) inputBytes() (sum int64) {
	for _, path := range c.Inputs {
		bytes, err := tensorio.StoredBytes(path, &c.Read)
		if info, _ := os.Stat(path); err != nil || info == nil || info.IsDir() { // as for a workbook
			bytes = bytesOf(path)
		}
		sum += bytes
	}
	return sum
}

// bytesOf adds up the sizes of files, and of the files in folders.
func bytesOf(paths ...string) (bytes int64) {
	for _, path := range paths {
		entries, _ := os.ReadDir(path) // a file has none
		files := []string{path}
		for _, entry := range entries {
			files = append(files, filepath.Join(path, entry.Name()))
		}
		for _, file := range files {
			if info, err := os.Stat(file); err == nil && !info.IsDir() {
				bytes += info.Size()
			}
		}
	}
	return bytes
}
