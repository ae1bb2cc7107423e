//go:build mpi

// Package mpi is a [compress.Group] of Open MPI processes, which also serves as a
// store.Group. It is built only with the tag mpi, so that other programs never need MPI.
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
static MPI_Fint world(void) { return MPI_Comm_c2f(MPI_COMM_WORLD); }
static int is_running(void) {
	int started, ended;
	MPI_Initialized(&started);
	MPI_Finalized(&ended);
	return started && !ended;
}
static int is_null(MPI_Fint c) { MPI_Comm comm = MPI_Comm_f2c(c); return comm == NULL || comm == MPI_COMM_NULL; }
static int describe(MPI_Fint c, int *rank, int *size, int *inter) {
	int status = MPI_Comm_test_inter(MPI_Comm_f2c(c), inter);
	if (status == MPI_SUCCESS) status = MPI_Comm_rank(MPI_Comm_f2c(c), rank);
	return status == MPI_SUCCESS ? MPI_Comm_size(MPI_Comm_f2c(c), size) : status;
}
static int all_reduce(MPI_Fint c, double *x, int n) { return MPI_Allreduce(MPI_IN_PLACE, x, n, MPI_DOUBLE, MPI_SUM, MPI_Comm_f2c(c)); }
static int broadcast(MPI_Fint c, double *x, int n, int root) { return MPI_Bcast(x, n, MPI_DOUBLE, root, MPI_Comm_f2c(c)); }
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

	errNotRunning = errors.New("MPI is not running: it was closed, or never started")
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
		return errNotRunning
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
	return inPieces(x, onThread, func(data *C.double, n C.int) C.int { return C.all_reduce(C.world(), data, n) })
}

// Broadcast implements [compress.Group].
func (*World) Broadcast(x []float64, root int) error {
	return inPieces(x, onThread, func(data *C.double, n C.int) C.int { return C.broadcast(C.world(), data, n, C.int(root)) })
}

// Comm is a communicator of a program that starts and ends MPI itself. Its calls
// are made on the caller's thread, and its errors go to the program's own handler.
type Comm struct {
	handle     C.MPI_Fint
	rank, size C.int
}

var _ compress.Group = (*Comm)(nil)

// Wrap makes a group of an existing communicator. It takes the Fortran handle, which is
// what MPI_Comm_c2f returns, since the C type is another one in each Go package.
// The communicator stays the program's, which must not free it while the group is in use.
//
// Package store calls the group only on the goroutine that has called it. So unless MPI was
// started with MPI_THREAD_SERIALIZED or more, call it from the goroutine that started MPI,
// and keep that on its thread with [runtime.LockOSThread].
func Wrap(handle int) (*Comm, error) {
	c := &Comm{handle: C.MPI_Fint(handle)}
	if C.is_running() == 0 {
		return nil, errNotRunning
	}
	if C.is_null(c.handle) != 0 {
		return nil, fmt.Errorf("MPI: %d is not the handle of a communicator", handle)
	}
	var inter C.int
	if err := check(C.describe(c.handle, &c.rank, &c.size, &inter)); err != nil {
		return nil, err
	}
	if inter != 0 {
		return nil, errors.New("MPI: an intercommunicator is no group")
	}
	return c, nil
}

// Rank implements [compress.Group].
func (c *Comm) Rank() int { return int(c.rank) }

// Size implements [compress.Group].
func (c *Comm) Size() int { return int(c.size) }

// AllReduce implements [compress.Group].
func (c *Comm) AllReduce(x []float64) error {
	return inPieces(x, here, func(data *C.double, n C.int) C.int { return C.all_reduce(c.handle, data, n) })
}

// Broadcast implements [compress.Group].
func (c *Comm) Broadcast(x []float64, root int) error {
	return inPieces(x, here, func(data *C.double, n C.int) C.int { return C.broadcast(c.handle, data, n, C.int(root)) })
}

// here makes a call on the caller's thread.
func here(call func() C.int) error {
	if C.is_running() == 0 {
		return errNotRunning
	}
	return check(call())
}

// inPieces keeps counts within 32 bits, and MPI's own buffers small.
func inPieces(x []float64, run func(func() C.int) error, exchange func(*C.double, C.int) C.int) error {
	for piece := range slices.Chunk(x, 1<<19) {
		if err := run(func() C.int { return exchange((*C.double)(&piece[0]), C.int(len(piece))) }); err != nil {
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
