//go:build mpi

package mpi_test

import (
	"bytes"
	"context"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	ref "github.com/cpd/cpd/internal/testutil"
)

// Of three processes, two write one store and the third another, of the same array.
func TestMPIOfTheProgramsOwn(t *testing.T) {
	ctx, cancel := context.WithTimeout(t.Context(), 5*time.Minute)
	defer cancel()
	host, out := filepath.Join(t.TempDir(), "host"), filepath.Join(t.TempDir(), "store")
	for _, command := range [][]string{
		{"go", "build", "-tags", "mpi", "-o", host, "./testdata/host"},
		{"mpirun", "--allow-run-as-root", "--oversubscribe", "-n", "3", host, out},
	} {
		if output, err := exec.CommandContext(ctx, command[0], command[1:]...).CombinedOutput(); err != nil {
			t.Fatalf("%s: %v\n%s", command[0], err, output)
		}
	}
	if !bytes.Equal(ref.Must(os.ReadFile(out+"0")), ref.Must(os.ReadFile(out+"1"))) {
		t.Error("two processes and one write different stores")
	}
}
