//go:build !mpi

package main

import (
	"errors"
	"os"

	"github.com/cpd/cpd/compress"
)

const withMPI = false

// joinGroup refuses to let mpirun do the same work several times over.
func joinGroup() (group compress.Group, leave func(error) error, err error) {
	if size := os.Getenv("OMPI_COMM_WORLD_SIZE"); size != "" && size != "1" {
		return nil, nil, errors.New("this cpd was built without MPI; build it with -tags mpi")
	}
	return nil, func(err error) error { return err }, nil
}
