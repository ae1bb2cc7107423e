//go:build !mpi

package main

import "github.com/cpd/cpd/compress"

const withMPI = false

// joinGroup finds no group. Under mpirun, [launch.guard] keeps a command from coming this far.
func joinGroup() (group compress.Group, leave func(error) error, err error) {
	return nil, func(err error) error { return err }, nil
}
