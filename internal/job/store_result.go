package job

import (
	"strconv"
	"strings"
	"time"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/store"
)

// StoreResult is the result of [Store] and of [Append]. Shape and MaxError are those of a store's only variable.
type StoreResult struct {
	Output   string   `json:"output"`
	Shape    []int    `json:"shape,omitempty"`
	RelError float64  `json:"rel_error"` // the largest of the variables'
	MaxError *float64 `json:"max_error,omitempty"`
	Appended int      `json:"appended,omitempty"`
	StoreContents
	Seconds float64 `json:"seconds"`
	Notes
}

// StoreContents is what a store holds. InputBytes is the size of its variables' entries in their original types.
type StoreContents struct {
	Bytes      int64            `json:"bytes"`
	InputBytes int64            `json:"input_bytes"`
	Ratio      float64          `json:"compression_ratio"`
	Variables  []StoredVariable `json:"variables"`
}

// StoredVariable is a [store.Info].
type StoredVariable struct {
	Name     string  `json:"name"`
	Shape    []int   `json:"shape"`
	Type     string  `json:"dtype"`
	Units    string  `json:"units,omitempty"`
	Target   Target  `json:"target"`
	RelError float64 `json:"rel_error"`
	RMSE     float64 `json:"rmse"`
	PSNR     Number  `json:"psnr"`
	MaxError float64 `json:"max_error"`
	Missing  int     `json:"missing"`
	Min      Number  `json:"min"`
	Max      Number  `json:"max"`
	Mean     Number  `json:"mean"`
	Bytes    int64   `json:"bytes"`
	Ratio    float64 `json:"compression_ratio"`
	Tiles    int     `json:"tiles,omitempty"` // only [Info] counts them
}

// Target is a [store.Target].
type Target struct {
	Tol      float64 `json:"tol,omitempty"`
	RMSE     float64 `json:"rmse,omitempty"`
	PSNR     float64 `json:"psnr,omitempty"`
	AbsError float64 `json:"abs_error,omitempty"`
}

func newStoreResult(path string, report *store.Report, took time.Duration) *StoreResult {
	res := &StoreResult{Output: path, StoreContents: contentsOf(report.Variables, report.Bytes), Seconds: took.Seconds()}
	for _, v := range res.Variables {
		res.RelError = max(res.RelError, v.RelError)
	}
	if len(res.Variables) == 1 {
		res.Shape, res.MaxError = res.Variables[0].Shape, &res.Variables[0].MaxError
	}
	return res
}

func contentsOf(variables []store.Info, bytes int64) StoreContents {
	c := StoreContents{Bytes: bytes, Variables: []StoredVariable{}}
	for _, v := range variables {
		e, original := v.Achieved, originalBytes(v.Variable)
		c.InputBytes += original
		c.Variables = append(c.Variables, StoredVariable{
			Name: v.Name, Shape: v.Shape, Type: v.Type, Units: v.Units, Target: Target(v.Target),
			RelError: e.Tol, RMSE: e.RMSE, PSNR: Number(e.PSNR), MaxError: e.AbsError,
			Missing: v.Missing, Min: Number(v.Min), Max: Number(v.Max), Mean: Number(v.Mean),
			Bytes: v.Bytes, Ratio: float64(original) / float64(max(v.Bytes, 1)),
		})
	}
	c.Ratio = float64(c.InputBytes) / float64(max(bytes, 1))
	return c
}

func originalBytes(v store.Variable) int64 {
	_, bits := splitType(v.Type)
	return int64(bits/8) * int64(num.Product(v.Shape))
}

// splitType splits NumPy's name for a type, such as uint16. A bool has 8 bits.
func splitType(name string) (kind string, bits int) {
	kind = strings.TrimRight(name, "0123456789")
	bits, _ = strconv.Atoi(name[len(kind):])
	return kind, max(bits, 8)
}
