package main

import (
	"cmp"
	"strconv"
)

// launchVariable says what the processes of a launcher are, where the environment leaves that open.
const launchVariable = "CPD_LAUNCH"

// Its values.
const (
	independent = "independent" // each has a job of its own
	joint       = "joint"       // all share one job
)

// launch is this process's place among those that mpirun, srun or their kin started.
type launch struct {
	rank, size int    // size is 0 if the launcher does not give it
	bySrun     bool   // which starts independent tasks as often as it starts MPI jobs
	joinable   bool   // by Open MPI
	asked      string // the value of launchVariable
}

// launchOf reads the launchers' variables. Within an allocation, mpirun starts its
// daemons with srun, so its processes also inherit a Slurm step that is not theirs.
func launchOf(getenv func(string) string) launch {
	number := func(name string) int {
		n, _ := strconv.Atoi(getenv(name))
		return max(n, 0)
	}
	l := launch{size: 1, asked: getenv(launchVariable)}
	task, tasks := number("SLURM_PROCID"), tasksOfStep(getenv, number)
	pmix, pmiSize := getenv("PMIX_RANK") != "", number("PMI_SIZE")
	switch {
	case number("OMPI_COMM_WORLD_SIZE") > 0:
		l.rank, l.size, l.joinable = number("OMPI_COMM_WORLD_RANK"), number("OMPI_COMM_WORLD_SIZE"), true
	case pmiSize > 0 && (pmiSize != tasks || getenv("MPI_LOCALNRANKS") != ""): // MPICH's mpiexec, and not srun --mpi=pmi2
		l.rank, l.size = number("PMI_RANK"), pmiSize
	case tasks > 0:
		l.rank, l.size, l.bySrun, l.joinable = cmp.Or(task, number("PMIX_RANK"), number("PMI_RANK")), tasks, true, pmix
	case pmix:
		l.rank, l.size, l.joinable = number("PMIX_RANK"), 0, true
	}
	return l
}

// tasksOfStep returns the number of tasks that srun started with this one, or 0 if it did not.
// SLURM_NTASKS alone proves nothing: a batch script has it too, and is one process.
func tasksOfStep(getenv func(string) string, number func(string) int) int {
	const firstSpecialStep = 0xfffffff0 // such as salloc's shell; some versions print them as negative
	step, err := strconv.ParseInt(cmp.Or(getenv("SLURM_STEP_ID"), getenv("SLURM_STEPID")), 10, 64)
	switch {
	case err == nil && (step < 0 || step >= firstSpecialStep):
		return 0
	case err == nil || number("SLURM_PROCID") > 0:
		return cmp.Or(number("SLURM_STEP_NUM_TASKS"), number("SLURM_NTASKS"))
	}
	return number("SLURM_STEP_NUM_TASKS")
}

// alone reports whether the process has its job to itself.
func (l launch) alone() bool { return l.size == 1 || l.asked == independent }

// joins reports whether a distributed command is shared with the other processes.
func (l launch) joins() bool { return withMPI && !l.alone() && (l.joinable || l.asked == joint) }

// all names the processes in a message.
func (l launch) all() string {
	if l.size == 0 {
		return "the launcher's processes"
	}
	return "the " + strconv.Itoa(l.size) + " processes"
}
