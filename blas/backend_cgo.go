//go:build cgo

package blas

/*
#cgo LDFLAGS: -llapacke -lopenblas
void openblas_set_num_threads(int);
char *openblas_get_corename(void);
char *openblas_get_config(void);
*/
import "C"

import (
	"strings"
	"sync"

	"gonum.org/v1/netlib/blas/netlib"

	"github.com/cpd/cpd/internal/gate"
)

var backend netlib.Implementation

func init() {
	gate.Setup = func() {
		if !keepThreads.Load() {
			C.openblas_set_num_threads(1)
		}
	}
}

// OpenBLAS builds its configuration string in a shared buffer, so ask once.
var describe = sync.OnceValue(func() Backend {
	config := strings.Fields(C.GoString(C.openblas_get_config()))
	return Backend{
		Name:   strings.Join(config[:min(2, len(config))], " "),
		Core:   C.GoString(C.openblas_get_corename()),
		Native: true,
	}
})

// Describe names the back end.
func Describe() Backend { return describe() }
