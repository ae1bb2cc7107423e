//go:build mpi

package mpi_test

import (
	"context"
	"errors"
	"fmt"
	"log"

	"github.com/cpd/cpd/compress"
	"github.com/cpd/cpd/compress/mpi"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

// Each process runs this under mpirun, and reads only its own slabs of the file.
func Example() {
	world, err := mpi.Start()
	if err != nil {
		log.Fatal(err)
	}
	file, err := tensorio.Open("big.npy", nil)
	if err != nil {
		world.Abort()
	}
	o := &compress.Options{Ranks: []int{25, 25, 25}, Group: world}
	res, err := compress.Stream(context.Background(), file.Source.(tensor.Source[float64]), o)
	if err := errors.Join(err, file.Close(), world.Close()); err != nil {
		log.Fatal(err)
	}
	if world.Rank() == 0 {
		fmt.Println(res.RelError)
	}
}
