package kernels

import (
	"errors"
	"fmt"
	"os"
	"runtime"
	"slices"
	"sync/atomic"

	"github.com/klauspost/cpuid/v2"
)

// Level is an instruction set. The best one that the CPU has is used, unless
// the environment variable CPD_KERNELS or [SetLevel] names another.
type Level string

// The levels, from slowest to fastest. NEON is for arm64, and those after it for amd64.
const (
	Generic Level = "generic"
	NEON    Level = "neon"
	AVX2    Level = "avx2"
	AVX512  Level = "avx512"
)

// ErrLevel reports a level that this CPU or build does not have.
var ErrLevel = errors.New("kernel level is not available")

// isa is what the Go side knows about a level. The tile limits are those of
// the generators' tables in _gen/isa.go and _gen/neon/tile.go.
type isa struct {
	level      Level
	lanes      int
	shift      int    // its logarithm
	outerRows  [5]int // most rows of an outer tile, by its width in vectors
	innerRows  int
	prefetches int

	// The rows of a fused tile, and its most terms for one product. They are
	// zero in a set that lacks the optional kernels of fused_amd64.go.
	fusedRows, fusedTerms int
}

var (
	isaGeneric = &isa{level: Generic}
	isaAVX2    = &isa{AVX2, 4, 2, [5]int{0, 8, 6, 4, 0}, 3, 2, 3, 4}
	isaAVX512  = &isa{AVX512, 8, 3, [5]int{0, 12, 12, 8, 6}, 6, 3, 4, 6}

	available = detect()
	current   atomic.Pointer[isa]
)

var isaNEON = &isa{level: NEON, lanes: 2, shift: 1, outerRows: [5]int{0, 8, 8, 8, 6}, innerRows: 6, prefetches: 1}

func detect() []*isa {
	sets := []*isa{isaGeneric}
	if haveAssembly && runtime.GOARCH == "arm64" { // where Go itself needs NEON
		return append(sets, isaNEON)
	}
	if haveAssembly && cpuid.CPU.Supports(cpuid.AVX2, cpuid.FMA3) {
		sets = append(sets, isaAVX2)
		if cpuid.CPU.Supports(cpuid.AVX512F, cpuid.AVX512DQ, cpuid.AVX512VL, cpuid.BMI2) {
			sets = append(sets, isaAVX512)
		}
	}
	return sets
}

func init() {
	// A level that is unset or unavailable leaves the best one in place.
	if SetLevel(Level(os.Getenv("CPD_KERNELS"))) != nil {
		current.Store(available[len(available)-1])
	}
}

// Levels lists the levels that this CPU and build have, slowest first.
func Levels() []Level {
	var levels []Level
	for _, s := range available {
		levels = append(levels, s.level)
	}
	return levels
}

// CurrentLevel returns the level in use.
func CurrentLevel() Level { return current.Load().level }

// SetLevel forces a level for the whole process. Results differ in their last
// bits between levels.
func SetLevel(level Level) error {
	i := slices.Index(Levels(), level)
	if i < 0 {
		return fmt.Errorf("%w: %q is not one of %q", ErrLevel, level, Levels())
	}
	current.Store(available[i])
	return nil
}
