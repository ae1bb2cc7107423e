//go:build mpi

package main

import (
	"os"

	"github.com/cpd/cpd/compress"
	"github.com/cpd/cpd/compress/mpi"
)

const withMPI = true

// joinGroup joins the processes of mpirun, if this is one of them. leave ends
// that, given the outcome. After a failure the process just exits, which makes
// mpirun end the others.
func joinGroup() (group compress.Group, leave func(error) error, err error) {
	if os.Getenv("OMPI_COMM_WORLD_SIZE") == "" && os.Getenv("PMIX_RANK") == "" {
		return nil, func(err error) error { return err }, nil
	}
	world, err := mpi.Start()
	if err != nil {
		return nil, nil, err
	}
	return world, func(err error) error {
		if err != nil {
			return err
		}
		return world.Close()
	}, nil
}
