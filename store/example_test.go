package store_test

import (
	"bytes"
	"context"
	"fmt"
	"log"
	"math"
	"os"
	"path/filepath"

	"github.com/cpd/cpd/store"
)

// temperatures returns a day of a 30×40 map.
func temperatures(day int) []float32 {
	x := make([]float32, 30*40)
	for i := range x {
		x[i] = float32(15 + 10*math.Sin(float64(i/40+day)/10)*math.Cos(float64(i%40)/10))
	}
	return x
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

// An array is stored within an error, and a box, an entry and a mean are read back.
func Example() {
	ctx := context.Background()
	var x []float32
	for day := range 20 {
		x = append(x, temperatures(day)...)
	}
	var file bytes.Buffer // or WriteFile, and then Open
	report, err := store.Write(ctx, &file, nil, store.Array{
		Variable: store.Variable{Name: "t", Units: "degC", Shape: []int{20, 30, 40}, Target: store.Target{AbsError: 0.001}},
		Data:     store.Slice(x),
	})
	check(err)
	fmt.Println(report.Variables[0].Achieved.AbsError <= 0.001)

	r, err := store.NewReader(bytes.NewReader(file.Bytes()), int64(file.Len()), nil)
	check(err)
	t, err := r.Var("t")
	check(err)
	series := make([]float32, 3)
	check(store.Read(ctx, t, series, store.Box{From: []int{0, 5, 0}, Size: []int{3, 1, 1}}))
	entry, err := t.Query().At(0, 0, 7)
	check(err)
	means := make([]float64, 20)
	check(t.Mean(ctx, means, store.Box{}, 1, 2))
	fmt.Printf("%.1f %.1f %.1f\n", series, entry, means[0])
	// Output:
	// true
	// [19.8 20.6 21.4] 15.0 13.9
}

// A simulation gives each step as it makes it, and a later run goes on where it stopped.
func ExampleWriter() {
	ctx := context.Background()
	folder, err := os.MkdirTemp("", "example")
	check(err)
	defer os.RemoveAll(folder)
	path := filepath.Join(folder, "run.cpz")

	for run, open := range []func(string, *store.Options) (*store.Writer, error){store.Create, store.OpenWriter} {
		w, err := open(path, nil)
		check(err)
		for day := 10 * run; day < 10*run+10; day++ {
			check(w.Append(ctx, 0, store.Array{
				Variable: store.Variable{Name: "t", Shape: []int{1, 30, 40}, Target: store.Target{RMSE: 0.01},
					Axes: []store.Axis{{Name: "day", Values: []float64{float64(day)}}, {Name: "y"}, {Name: "x"}}},
				Data: store.Slice(temperatures(day)),
			}))
		}
		check(w.Close()) // or Flush, for a checkpoint
		fmt.Println(w.Report().Variables[0].Shape)
	}
	// Output:
	// [10 30 40]
	// [20 30 40]
}

// An array of any size is made box by box, and visited box by box.
func ExampleWalk() {
	ctx := context.Background()
	var file bytes.Buffer
	_, err := store.Write(ctx, &file, nil, store.Array{
		Variable: store.Variable{Shape: []int{300, 200}, Type: "int16", Target: store.Target{AbsError: 0.4}},
		Data: store.Boxes(func(_ context.Context, dst []float32, b store.Box) error {
			for i := range dst {
				dst[i] = float32((b.From[0] + i/b.Size[1]) - (b.From[1] + i%b.Size[1]))
			}
			return nil
		}),
	})
	check(err)

	r, err := store.NewReader(bytes.NewReader(file.Bytes()), int64(file.Len()), nil)
	check(err)
	zeros := 0
	check(store.Walk(ctx, r.Vars()[0], store.Route{}, func(entries []float32, _ store.Box) error {
		for _, v := range entries {
			if v == 0 {
				zeros++
			}
		}
		return nil
	}))
	fmt.Println(zeros)
	// Output: 200
}
