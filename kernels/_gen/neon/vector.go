package main

// strip is a few vectors side by side, or with half set a single value.
type strip struct {
	vectors vec
	half    bool
}

func (s strip) load(from gp, first vec) {
	for v := range s.vectors {
		load(s.half, from, int(v)*vectorBytes, first+v)
	}
}

func (s strip) store(first vec, to gp) {
	for v := range s.vectors {
		store(s.half, first+v, to, int(v)*vectorBytes)
	}
}

// each applies an instruction to the strips that start at d, n and m.
func (s strip) each(instruction func(d, n, m vec), d, n, m vec) {
	for v := range s.vectors {
		instruction(d+v, n+v, m+v)
	}
}

// eachBy is each with one vector m for the whole strip.
func (s strip) eachBy(instruction func(d, n, m vec), d, n, m vec) {
	for v := range s.vectors {
		instruction(d+v, n+v, m)
	}
}

// widest is the vectors of a cache line.
const widest = 4

// stream walks n values of each pointer: width vectors at a time, then one at
// a time, then an odd last value.
func stream(n gp, width vec, ptrs []gp, body func(s strip)) {
	for _, vectors := range []vec{width, 1} {
		whileAtLeast(n, int(vectors)*lanes, func() {
			body(strip{vectors, false})
			for _, p := range ptrs {
				skip(p, int(vectors)*vectorBytes)
			}
		})
	}
	unlessZero(n, func() { body(strip{1, true}) })
}

// Strips of vector registers.
const (
	sums vec = widest * iota
	xs
	ys
	us
	ws
)

// reduction emits a kernel of two arrays that returns the sum of sums, to
// which term adds, given the arrays' values in xs and ys.
func reduction(name string, term func(s strip, x gp)) {
	a := function(name, "x", "y", "n", "ret")
	x, y, n := a.load("x", 0), a.load("y", 1), a.load("n", 2)
	for v := range vec(widest) {
		zero(sums + v)
	}
	stream(n, widest, []gp{x, y}, func(s strip) {
		s.load(x, xs)
		s.load(y, ys)
		term(s, x)
	})
	fadd(sums, sums, sums+1)
	fadd(sums+2, sums+2, sums+3)
	fadd(sums, sums, sums+2)
	faddp(sums, sums, sums)
	emit("FMOVD F%d, %s", sums, a.at("ret"))
	emit("RET")
}

func dotKernel() {
	reduction("dot", func(s strip, _ gp) { s.each(fmla, sums, xs, ys) })
}

func subtractKernel() {
	reduction("subtract", func(s strip, x gp) {
		s.each(fsub, xs, xs, ys)
		s.each(fcmeq, ys, ys, ys) // all but NaN equals itself
		s.each(and, xs, xs, ys)
		s.store(xs, x)
		s.each(fmla, sums, xs, xs)
	})
}

func axpbyKernel() {
	const alpha, beta = us, ws
	a := function("axpby", "dst", "x", "y", "n", "alpha", "beta")
	dst, x, y, n := a.load("dst", 0), a.load("x", 1), a.load("y", 2), a.load("n", 3)
	emit("FMOVD %s, F%d", a.at("alpha"), alpha)
	emit("FMOVD %s, F%d", a.at("beta"), beta)
	stream(n, widest, []gp{dst, x, y}, func(s strip) {
		s.load(x, xs)
		s.load(y, ys)
		s.eachBy(fmulLow, ys, ys, beta)
		s.eachBy(fmlaLow, ys, xs, alpha)
		s.store(ys, dst)
	})
	emit("RET")
}

// columnKernel emits a kernel that walks down two matrices x and y, one strip
// of columns at a time. body is given the addresses of that strip in u and w,
// and a function that runs its argument on every row.
func columnKernel(name string, body func(s strip, u, w gp, rows func(func(x, y gp)))) {
	a := function(name, "x", "y", "u", "w", "xRow", "yRow", "rows", "cols")
	x, y, u, w := a.load("x", 0), a.load("y", 1), a.load("u", 2), a.load("w", 3)
	xRow, yRow := a.load("xRow", 4), a.load("yRow", 5)
	stream(a.load("cols", 6), widest, []gp{x, y, u, w}, func(s strip) {
		body(s, u, w, func(row func(x, y gp)) {
			const inX, inY gp = 7, 8
			move(x, inX)
			move(y, inY)
			repeat(a.load("rows", 9), func() {
				row(inX, inY)
				advance(inX, xRow)
				advance(inY, yRow)
			})
		})
	})
	emit("RET")
}

func scaleColumnsKernel(name string, keep bool) {
	columnKernel(name, func(s strip, u, w gp, rows func(func(x, y gp))) {
		s.load(u, us)
		if keep {
			s.load(w, ws)
		}
		rows(func(x, y gp) {
			s.load(y, ys)
			s.each(fmul, ys, ys, us)
			if keep {
				s.load(x, xs)
				s.each(fmla, ys, xs, ws)
			}
			s.store(ys, x)
		})
	})
}

func columnDotsKernel() {
	columnKernel("columnDots", func(s strip, u, _ gp, rows func(func(x, y gp))) {
		s.load(u, sums)
		rows(func(x, y gp) {
			s.load(x, xs)
			s.load(y, ys)
			s.each(fmla, sums, xs, ys)
		})
		s.store(sums, u)
	})
}

// forwardKernel emits forward substitution on up to eight rows at once.
func forwardKernel() {
	const (
		width     = 2
		entry vec = 8 * width
		inB   gp  = 5
	)
	a := function("forward", "b", "u", "bRow", "rows", "cols")
	b, u, stride, cols := a.load("b", 0), a.load("u", 1), a.load("bRow", 2), a.load("cols", 3)
	row := func(i int) vec { return vec(width * i) }
	var variants []variant
	for rows := 1; rows <= 8; rows++ {
		variants = append(variants, variant{rows, func() {
			stream(cols, width, []gp{b}, func(s strip) {
				move(b, inB)
				for i := range rows {
					s.load(inB, row(i))
					for j := range i {
						load(true, u, 8*(8*j+i), entry)
						s.eachBy(fmlsLow, row(i), row(j), entry)
					}
					load(true, u, 8*(8*i+i), entry)
					s.eachBy(fmulLow, row(i), row(i), entry)
					s.store(row(i), inB)
					advance(inB, stride)
				}
			})
		}})
	}
	choose(a.load("rows", 4), variants)
}

// peakKernel emits twelve independent chains of fused multiply-adds.
func peakKernel() {
	a := function("peak", "steps")
	for v := range vec(14) {
		zero(v)
	}
	repeat(a.load("steps", 0), func() {
		for v := range vec(12) {
			fmla(v, 12, 13)
		}
	})
	emit("RET")
}
