package blas_test

import (
	"math"
	"os"
	"os/exec"
	"reflect"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	gonumblas "gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/floats"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/gate"
	"github.com/cpd/cpd/internal/base/num"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/lapack"
)

// onSerialBuild runs a test in processes on a serial OpenBLAS, with and without KeepThreads.
func onSerialBuild(t *testing.T, test func()) {
	if role := os.Getenv("CPD_SERIAL_ROLE"); role != "" {
		if role == "keep" {
			blas.KeepThreads()
		}
		test()
		return
	}
	folder := os.Getenv("CPD_SERIAL_BLAS")
	if folder == "" || !blas.Describe().Native {
		t.Skip("set CPD_SERIAL_BLAS to the folder of a serial build of OpenBLAS")
	}
	for _, role := range []string{"limit", "keep"} {
		child := exec.Command(os.Args[0], "-test.run", "^"+t.Name()+"$")
		child.Env = append(os.Environ(), "CPD_SERIAL_ROLE="+role, "LD_LIBRARY_PATH="+folder, "GOMAXPROCS=8")
		if out, err := child.CombinedOutput(); err != nil {
			t.Errorf("%s: %v: %s", role, err, out)
		}
	}
}

func TestSerialOpenBLASIsRightForManyCallers(t *testing.T) {
	onSerialBuild(t, func() {
		const n, repeats = 20, 3000
		var wrong atomic.Int64
		var all sync.WaitGroup
		for seed := range uint64(8) {
			all.Go(func() {
				a, c := ref.Matrix[float64](num.NewRand(seed, 0), n, n), blas.NewMatrix[float64](n, n, nil)
				want := make([]float64, n*n) // the upper triangle of a aᵀ
				for i := range n {
					for j := i; j < n; j++ {
						want[i*n+j] = floats.Dot(a.Row(i), a.Row(j))
					}
				}
				for range repeats {
					if seed%2 == 0 {
						ref.Must(0, blas.Herk(blas.NoTrans, 1, a, 0, c))
					} else {
						blas.Gonum().Dsyrk(gonumblas.Upper, gonumblas.NoTrans, n, n, 1, a.Data, a.Stride, 0, c.Data, c.Stride)
					}
					if !(floats.Distance(c.Data, want, math.Inf(1)) < 1e-12) {
						wrong.Add(1)
					}
				}
			})
		}
		all.Wait()
		if wrong.Load() > 0 {
			t.Errorf("%d products are wrong", wrong.Load())
		}
	})
}

func TestSerialOpenBLASAdmitsOneCaller(t *testing.T) {
	onSerialBuild(t, func() {
		const n = 20 // too large to stay in Go
		x := func() blas.Matrix[float64] { return ref.Matrix[float64](num.NewRand(1, 0), n, n) }
		z := func() blas.Matrix[complex128] { return ref.Matrix[complex128](num.NewRand(1, 0), n, n) }
		calls := map[string]func(){
			"Gemm":         func() { _ = blas.Gemm(blas.NoTrans, blas.NoTrans, 1, x(), x(), 0, x()) },
			"complex Gemm": func() { _ = blas.Gemm(blas.NoTrans, blas.NoTrans, 1, z(), z(), 0, z()) },
			"Herk":         func() { _ = blas.Herk(blas.NoTrans, 1, z(), 0, z()) },
			"Solve":        func() { _ = lapack.Solve(x(), x()) },
			"SVD":          func() { _, _, _, _ = lapack.SVD(z()) },
		}
		for _, backend := range []reflect.Value{reflect.ValueOf(blas.Gonum()), reflect.ValueOf(lapack.Gonum())} {
			for i := range backend.NumMethod() {
				calls[backend.Type().Method(i).Name] = func() { callWithZeros(backend.Method(i)) }
			}
		}
		turn, ended := gate.Enter(), make(chan string, len(calls))
		for name, call := range calls {
			go func() {
				call()
				ended <- name
			}()
		}
		time.Sleep(100 * time.Millisecond) // a call that does not wait gets the time to end
		early := make([]string, len(ended))
		turn.Leave()
		for i := range len(calls) {
			if name := <-ended; i < len(early) {
				early[i] = name
			}
		}
		if len(early) > 0 {
			t.Errorf("these did not wait for their turn: %v", slices.Sorted(slices.Values(early)))
		}
	})
}

// callWithZeros ignores the panic about such arguments, after which the turn must be free again.
func callWithZeros(method reflect.Value) {
	defer func() { _ = recover() }()
	args := make([]reflect.Value, method.Type().NumIn())
	for i := range args {
		args[i] = reflect.Zero(method.Type().In(i))
	}
	method.Call(args)
}
