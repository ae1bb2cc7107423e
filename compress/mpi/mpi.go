//go:build mpi

// Package mpi is a [compress.Group] of Open MPI processes. It is built only
// with the tag mpi, so that other programs never need MPI.
package mpi

/*
#cgo pkg-config: ompi-c
#include <mpi.h>

// The predefined handles are macros, which cgo cannot name.
static int start(int *rank, int *size) {
	int provided, status = MPI_Init_thread(NULL, NULL, MPI_THREAD_FUNNELED, &provided);
	if (status != MPI_SUCCESS) return status;
	MPI_Comm_set_errhandler(MPI_COMM_WORLD, MPI_ERRORS_RETURN);
	MPI_Comm_rank(MPI_COMM_WORLD, rank);
	return MPI_Comm_size(MPI_COMM_WORLD, size);
}
static int all_reduce(double *x, int n) { return MPI_Allreduce(MPI_IN_PLACE, x, n, MPI_DOUBLE, MPI_SUM, MPI_COMM_WORLD); }
static int broadcast(double *x, int n, int root) { return MPI_Bcast(x, n, MPI_DOUBLE, root, MPI_COMM_WORLD); }
static void abort_all(void) { MPI_Abort(MPI_COMM_WORLD, 1); }
*/
import "C"

import (
	"errors"
	"fmt"
	"os"
	"runtime"
	"slices"
	"sync/atomic"
	"time"

	"github.com/cpd/cpd/compress"
)

// World is all processes of the job. One goroutine uses it at a time, and that
// may be any: the calls are handed to a thread that makes them all.
type World struct{ rank, size C.int }

var (
	_       compress.Group = (*World)(nil)
	started atomic.Bool
	running atomic.Bool
	calls   = make(chan func())
)

// serve makes every MPI call of the process. MPI must be ended by the thread
// that started it, and Go moves a goroutine among threads unless it is locked.
func serve() {
	runtime.LockOSThread()
	for call := range calls {
		call()
	}
}

// onThread has [serve] make a call, and waits for it.
func onThread(call func() C.int) error {
	if !running.Load() {
		return errors.New("MPI is not running: it was closed, or never started")
	}
	done := make(chan error)
	calls <- func() { done <- check(call()) }
	return <-done
}

// Start initialises MPI, which a process can do once.
func Start() (*World, error) {
	if started.Swap(true) {
		return nil, errors.New("MPI was already started in this process")
	}
	w := new(World)
	go serve()
	running.Store(true)
	if err := onThread(func() C.int { return C.start(&w.rank, &w.size) }); err != nil {
		running.Store(false)
		return nil, err
	}
	return w, nil
}

// Close ends MPI. It waits for the other processes to do the same, so a
// process that has failed on its own should exit instead, or call Abort.
func (*World) Close() error {
	defer running.Store(false)
	return onThread(func() C.int { return C.MPI_Finalize() })
}

// Abort ends all processes with status 1.
func (*World) Abort() {
	if running.Load() {
		select {
		case calls <- func() { C.abort_all() }:
			calls <- func() {} // it is taken only if MPI_Abort returns
		case <-time.After(time.Second): // the thread is stuck in an exchange
		}
	}
	os.Exit(1) // which makes mpirun end the others
}

// Rank implements [compress.Group].
func (w *World) Rank() int { return int(w.rank) }

// Size implements [compress.Group].
func (w *World) Size() int { return int(w.size) }

// AllReduce implements [compress.Group].
func (*World) AllReduce(x []float64) error {
	return inPieces(x, func(data *C.double, n C.int) C.int { return C.all_reduce(data, n) })
}

// Broadcast implements [compress.Group].
func (*World) Broadcast(x []float64, root int) error {
	return inPieces(x, func(data *C.double, n C.int) C.int { return C.broadcast(data, n, C.int(root)) })
}

// inPieces keeps counts within 32 bits, and MPI's own buffers small.
func inPieces(x []float64, exchange func(*C.double, C.int) C.int) error {
	for piece := range slices.Chunk(x, 1<<19) {
		if err := onThread(func() C.int { return exchange((*C.double)(&piece[0]), C.int(len(piece))) }); err != nil {
			return err
		}
	}
	return nil
}

func check(status C.int) error {
	if status == C.MPI_SUCCESS {
		return nil
	}
	var text [C.MPI_MAX_ERROR_STRING]C.char
	var length C.int
	C.MPI_Error_string(status, &text[0], &length)
	return fmt.Errorf("MPI: %s", C.GoStringN(&text[0], length))
}
