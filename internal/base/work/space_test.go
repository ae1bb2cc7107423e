package work

import "testing"

func TestGrowingRequestsDoNotAddUp(t *testing.T) {
	const arrays, step, most = 5, 50000, 20
	ws := New(1)
	kept := Slice[float64](ws, step)
	kept[0] = 1
	for size := step; size <= most*step; size += step {
		frame := Scope(ws)
		for range arrays {
			Zeros[float64](ws, 10)
			Zeros[float64](ws, size)
		}
		frame.End()
	}
	if held, used := words(ws), arrays*most*step; held > used+used/3 || kept[0] != 1 {
		t.Errorf("it holds %d words after at most %d were in use, and the first is %g", held, used, kept[0])
	}
}

func TestASpaceThatHasGrownHoldsObjectsAgain(t *testing.T) {
	ws := New(1)
	fit := func() {
		Hold(ws)
		defer Release(ws)
		defer Scope(ws).End()
		Slice[float64](ws, 4*largeChunk)
		for range 10 {
			Objects[[]int](ws, 20)
		}
	}
	fit()
	fit()
	if n := testing.AllocsPerRun(5, fit); n > 0 {
		t.Errorf("%v allocations", n)
	}
}
