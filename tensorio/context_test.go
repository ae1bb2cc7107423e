package tensorio

import (
	"archive/zip"
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"reflect"
	"strings"
	"testing"

	ref "github.com/cpd/cpd/internal/testutil"
)

// countdown is a context that ends after it has been asked so many times.
type countdown struct {
	context.Context
	left int
}

func (c *countdown) Err() error {
	if c.left--; c.left < 0 {
		return context.Canceled
	}
	return nil
}

// Wherever a reading is stopped, it gives the context's error and no part of a file.
func TestReadingStopsWithItsContext(t *testing.T) {
	le := binary.LittleEndian
	decoding := func(content []byte, o *Options) func(context.Context) (*File, error) {
		return func(ctx context.Context) (*File, error) {
			return DecodeContext(ctx, bytes.NewReader(content), int64(len(content)), o)
		}
	}
	folder := folderOf(t, cleanMatrix, cleanMatrix)
	array := npyFile("<f8", "False", "1, 2", le, []float64{1, 2})
	arrays := []string{saved(t, "a.npy", array), saved(t, "b.npy", array)}
	for name, read := range map[string]func(context.Context) (*File, error){
		"table":    decoding([]byte(cleanTable), &tableOptions),
		"tns":      decoding(gzipped(tnsSamples[1]), nil),
		"npz":      decoding(archiveOf(zip.Deflate, map[string][]byte{"X": npyFile("<f8", "False", "1, 2", le, []float64{1, 2}), "axis_1": npyFile("<i8", "False", "2,", le, []int64{3, 4})}), &Options{Var: "X"}),
		"mat":      decoding(matFile(true, matElement("x", mxDouble, []int{1, 1}, dataElement(miDouble, 1.0))), nil),
		"arrays":   func(ctx context.Context) (*File, error) { return ReadStackContext(ctx, arrays, nil) },
		"matrices": func(ctx context.Context) (*File, error) { return ReadStackContext(ctx, []string{folder}, nil) },
		"folder":   func(ctx context.Context) (*File, error) { return ReadContext(ctx, folder, nil) },
	} {
		want := ref.Must(read(t.Context()))
		for checks := 0; ; checks++ {
			f, err := read(&countdown{t.Context(), checks})
			if err == nil && checks > 3 && reflect.DeepEqual(f.Axes, want.Axes) {
				break
			} else if f != nil || !errors.Is(err, context.Canceled) {
				t.Fatalf("%s after %d checks: %v, %v", name, checks, f, err)
			}
		}
	}
}

func TestLittleIsReadAfterTheContextEnds(t *testing.T) {
	const size = 16 << 20
	for name, content := range map[string][]byte{
		"npy":  append(npyFile("<f8", "False", "2048, 1024", binary.LittleEndian, []byte{}), make([]byte, size)...),
		"text": []byte(strings.Repeat("1 1 1 1\n", size/8)),
	} {
		ctx, cancel := context.WithCancel(t.Context())
		r := &countedReader{Reader: bytes.NewReader(content)}
		r.during = func() {
			if r.bytes > 1<<20 {
				cancel()
			}
		}
		if _, err := DecodeContext(ctx, r, r.Size(), nil); !errors.Is(err, context.Canceled) || r.bytes > size/2 {
			t.Errorf("%s: %v after %d bytes", name, err, r.bytes)
		}
		cancel()
	}
}
