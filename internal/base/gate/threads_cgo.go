//go:build cgo

package gate

/*
#cgo LDFLAGS: -lopenblas
#cgo linux LDFLAGS: -ldl

// OpenMP's run time is there only if OpenBLAS brought it, so it cannot be linked.
#ifdef _WIN32
#include <windows.h>
static void *loaded_function(const char *name) {
	const char *run_times[] = {"libgomp-1.dll", "libomp.dll", "libiomp5md.dll", "vcomp140.dll", NULL};
	for (const char **dll = run_times; *dll; dll++) {
		HMODULE loaded = GetModuleHandleA(*dll);
		if (loaded) return (void *)GetProcAddress(loaded, name);
	}
	return NULL;
}
#else
#define _GNU_SOURCE
#include <dlfcn.h>
static void *loaded_function(const char *name) { return dlsym(RTLD_DEFAULT, name); }
#endif

void openblas_set_num_threads(int);
int openblas_get_parallel(void);

static int (*get_threads)(void);
static void (*set_threads)(int);

static void find_openmp(void) {
	get_threads = (int (*)(void))loaded_function("omp_get_max_threads");
	set_threads = (void (*)(int))loaded_function("omp_set_num_threads");
}

// OpenBLAS ends its threads like this before a fork. Only its build on POSIX threads has any.
static void end_threads(void) {
	int (*end)(void) = (int (*)(void))loaded_function("blas_thread_shutdown_");
	if (end) end();
}

static int swap_threads(int n) {
	if (!get_threads || !set_threads) {
		openblas_set_num_threads(n);
		return n;
	}
	int before = get_threads();
	set_threads(n);
	return before;
}
*/
import "C"

func threading() int { return int(C.openblas_get_parallel()) }

// limitProcess sets OpenBLAS to one thread for the whole process. It reports
// false for a build on OpenMP, where each system thread has a count of its own.
func limitProcess() bool {
	if threading() == openMP {
		C.find_openmp()
		return false
	}
	C.openblas_set_num_threads(1)
	return true
}

// swapThreads sets the count of the current system thread, and returns the old one.
func swapThreads(n int) int { return int(C.swap_threads(C.int(n))) }

func endThreads() { C.end_threads() }
