package tensorio

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/cpd/cpd/blas"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/tensor"
)

// eachCaller runs callers at once. Each has a value of its own, which every entry that it reads must have.
func eachCaller(t *testing.T, rounds int, read func(value float64, folder string) (*File, error)) {
	var callers sync.WaitGroup
	for caller := range 8 {
		value, folder := float64(caller)+0.5, t.TempDir()
		callers.Go(func() {
			for range rounds {
				f, err := read(value, folder)
				if err != nil {
					t.Error(err)
					return
				}
				x := ref.Must(f.Value.(tensor.Tensor[float64]).Full()).Data()
				if len(x) == 0 || slices.ContainsFunc(x, func(v float64) bool { return v != value }) {
					t.Errorf("the caller with %v got %v", value, x)
					return
				}
			}
		})
	}
	callers.Wait()
}

func TestConcurrentReaders(t *testing.T) {
	text := func(form string) func(float64) []byte {
		return func(value float64) []byte { return []byte(strings.ReplaceAll(form, "#", fmt.Sprint(value))) }
	}
	after := func(head any) func(float64) []byte {
		return func(value float64) []byte {
			return ref.Must(binary.Append(ref.Must(binary.Append(nil, binary.LittleEndian, head)), binary.LittleEndian, value))
		}
	}
	type reader struct {
		content func(value float64) []byte
		options *Options // shared by the callers
	}
	readers := map[string]reader{
		"raw":    {after([]byte{}), &Options{DType: "float64", Shape: []int{1, 1}}},
		"mat v4": {after([]int32{0, 1, 1, 0, 4, 'x'}), nil},
		"tns":    {text("tensor\n3\n2 1 1\n#\n#\n"), nil},
		"frostt": {text("1 1 1 #\n2 1 1 #\n"), nil},
		"matrix": {text("# #\n# #\n"), &Options{Shape: []int{2, 1, 2}}},
		"table":  {text("a,b,v\np,q,#\nr,q,#\n"), &Options{Modes: []string{"a", "b"}}},
		"mat zip": {func(v float64) []byte {
			return matFile(true, matElement("x", mxDouble, []int{1, 1}, dataElement(miDouble, []float64{v})))
		}, nil},
	}
	for _, name := range sampleNames() {
		readers[name] = reader{content: func(value float64) []byte { return sample(name, value) }}
	}
	for name, r := range readers {
		t.Run(name, func(t *testing.T) {
			eachCaller(t, 200, func(value float64, _ string) (*File, error) { return decode(r.content(value), r.options) })
			eachCaller(t, 5, func(value float64, folder string) (*File, error) {
				path := filepath.Join(folder, "x")
				ref.Must(0, os.WriteFile(path, r.content(value), 0o600))
				if _, err := List(path, r.options); err != nil {
					return nil, err
				}
				return Read(path, r.options)
			})
		})
	}
	t.Run("folder", func(t *testing.T) {
		eachCaller(t, 5, func(value float64, folder string) (*File, error) {
			for _, name := range []string{"a.csv", "b.csv"} {
				ref.Must(0, os.WriteFile(filepath.Join(folder, name), text(",240,250\n300,#,#\n310,#,#\n")(value), 0o600))
			}
			return Read(folder, nil)
		})
	})
}

func TestConcurrentWriters(t *testing.T) {
	model := func(value float64) *tensor.CP[float64] {
		ones := blas.NewMatrix(2, 1, []float64{1, 1})
		return &tensor.CP[float64]{Weights: []float64{value}, Factors: []tensor.Matrix[float64]{ones, ones, ones}}
	}
	for _, extension := range []string{".npy", ".npz", ".mat", ".csv"} {
		t.Run(extension, func(t *testing.T) {
			eachCaller(t, 20, func(value float64, _ string) (*File, error) {
				var out bytes.Buffer
				ref.Must(0, Encode(t.Context(), &out, extension, model(value)))
				return decode(out.Bytes(), nil)
			})
			eachCaller(t, 2, func(value float64, folder string) (*File, error) {
				path := filepath.Join(folder, "x"+extension)
				ref.Must(0, Write(t.Context(), path, model(value)))
				return Read(path, nil)
			})
		})
	}
	t.Run("stream", func(t *testing.T) {
		eachCaller(t, 2, func(value float64, folder string) (*File, error) {
			path, entries := filepath.Join(folder, "x.npy"), make([]float64, 8)
			ref.Must(0, Write(t.Context(), path, model(value)))
			stream := ref.Must(Open(path, nil))
			defer stream.Close()
			err := stream.Source.(tensor.Source[float64]).ReadAt(entries, 0)
			return &File{Value: ref.Must(tensor.FromSlice(entries, 8))}, err
		})
	})
}
