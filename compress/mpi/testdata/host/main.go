//go:build mpi

// Host stands for a simulation that owns MPI. The processes of even and of odd rank each write a store from their parts.
package main

/*
#cgo pkg-config: ompi-c
#include <mpi.h>

static MPI_Fint start(int *half) {
	int provided, rank;
	MPI_Comm comm;
	MPI_Init_thread(NULL, NULL, MPI_THREAD_FUNNELED, &provided);
	MPI_Comm_rank(MPI_COMM_WORLD, &rank);
	*half = rank % 2;
	MPI_Comm_split(MPI_COMM_WORLD, *half, rank, &comm);
	return MPI_Comm_c2f(comm);
}
*/
import "C"

import (
	"context"
	"fmt"
	"log"
	"math"
	"os"
	"runtime"

	"github.com/cpd/cpd/compress/mpi"
	"github.com/cpd/cpd/store"
)

func init() { runtime.LockOSThread() }

func main() {
	if _, err := mpi.Wrap(0); err == nil {
		log.Fatal("a communicator was wrapped before MPI was started")
	}
	var half C.int
	group, err := mpi.Wrap(int(C.start(&half)))
	if err != nil {
		log.Fatal(err)
	}
	if _, err := mpi.Wrap(1 << 20); err == nil {
		log.Fatal("a handle that is none was wrapped")
	}
	rows := 30 / group.Size()
	x := make([]float32, rows*41)
	for i := range x {
		x[i] = float32(math.Sin(float64(group.Rank()*len(x)+i) / 50))
	}
	_, err = store.WriteFile(context.Background(), fmt.Sprint(os.Args[1], half), &store.Options{Group: group}, store.Array{
		Variable: store.Variable{Shape: []int{30, 41}, Target: store.Target{Tol: 1e-3}},
		Data:     store.Part(x, store.Box{From: []int{group.Rank() * rows, 0}, Size: []int{rows, 41}}),
	})
	if err != nil {
		log.Fatal(err)
	}
	C.MPI_Finalize()
}
