package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// The fields of kernels.listedJob, in order. Each is one word, and an input is two.
const (
	listedFirst = iota
	listedRuns
	listedEnds
	listedRows
	listedValues
	listedRoot
	listedStride
	listedOut
	listedOutIndex
	listedShape
	listedInputs
)

// The kinds of pass, as in package kernels.
const (
	reducing = iota
	scattering
	sampling
)

const mostInputs, mostVectors = 4, 4

var (
	entry, runEnd, rowBytes, values = reg.RCX, reg.RDX, reg.R8, reg.R9
	inputBases, inputIndices        = []reg.Register{reg.R10, reg.R12}, []reg.Register{reg.R11, reg.R13}
	outBase, outIndex               = reg.RSI, reg.R15
)

// listedKernel emits the passes over a list of entries. Within a run, the root's
// row or its sum stays in vectors 0 to 3, and an entry's product is in 4 to 7.
func (s isa) listedKernel() {
	TEXT("listed"+s.name, NOSPLIT, "func(j *byte)")
	Load(Param("j"), args)
	run := AllocLocal(8)
	MOVQ(U32(0), run)
	MOVQ(field(listedFirst), entry)
	MOVQ(field(listedStride), rowBytes)
	MOVQ(field(listedValues), values)
	MOVQ(field(listedOut), outBase)
	MOVQ(field(listedOutIndex), outIndex)
	for i := range inputBases {
		MOVQ(field(listedInputs+2*i), inputBases[i])
		MOVQ(field(listedInputs+2*i+1), inputIndices[i])
	}
	var variants []variant
	for kind := range 3 {
		for inputs := range mostInputs + 1 {
			for vectors := 1; vectors <= mostVectors && (inputs > 0 || kind == scattering); vectors++ {
				variants = append(variants, variant{64*kind + 8*inputs + vectors, func() { s.listedPass(run, kind, inputs, vectors) }})
			}
		}
	}
	MOVQ(field(listedShape), reg.RAX)
	choose(reg.RAX, variants)
}

// rowAt leaves in RAX the address of the row of base that indices has at a position.
func rowAt(base Op, indices, position reg.Register) {
	MOVL(Mem{Base: indices, Index: position, Scale: 4}, reg.EAX)
	IMULQ(rowBytes, reg.RAX)
	ADDQ(base, reg.RAX)
}

func inputRow(i int) {
	if i < len(inputBases) {
		rowAt(inputBases[i], inputIndices[i], entry)
		return
	}
	MOVQ(field(listedInputs+2*i+1), reg.RAX)
	rowAt(field(listedInputs+2*i), reg.RAX, entry)
}

func (s isa) listedPass(run Mem, kind, inputs, vectors int) {
	each := func(emit func(own, product reg.Register, row Mem)) {
		for v := range vectors {
			emit(s.vec(v), s.vec(4+v), at(reg.RAX, v*s.bytes()))
		}
	}
	rootRow := func() {
		MOVQ(run, reg.RBX)
		MOVQ(field(listedRows), reg.RAX)
		rowAt(field(listedRoot), reg.RAX, reg.RBX)
	}
	runs, entries := newLabel("runs"), newLabel("entries")
	Label(runs)
	rootRow()
	each(func(own, _ reg.Register, row Mem) { VMOVUPD(row, own) })
	MOVQ(field(listedEnds), reg.RAX)
	MOVL(Mem{Base: reg.RAX, Index: reg.RBX, Scale: 4}, reg.EDX)

	Label(entries)
	value := Mem{Base: values, Index: entry, Scale: 8}
	if kind != sampling {
		VBROADCASTSD(value, s.vec(8))
	}
	if kind == scattering {
		each(func(own, product reg.Register, _ Mem) { VMULPD(own, s.vec(8), product) })
	}
	for i := range inputs {
		inputRow(i)
		each(func(own, product reg.Register, row Mem) {
			soFar := product
			if i == 0 && kind == reducing {
				soFar = s.vec(8)
			} else if i == 0 && kind == sampling {
				soFar = own
			}
			if kind == reducing && i == inputs-1 {
				VFMADD231PD(row, soFar, own)
			} else {
				VMULPD(row, soFar, product)
			}
		})
	}
	switch kind {
	case scattering:
		rowAt(outBase, outIndex, entry)
		each(func(_, product reg.Register, row Mem) {
			VADDPD(row, product, product)
			VMOVUPD(product, row)
		})
	case sampling:
		for v := 1; v < vectors; v++ {
			VADDPD(s.vec(4+v), s.vec(4), s.vec(4))
		}
		s.sumLanes(4, 8)
		VADDSD(value, xmm(4), xmm(4))
		VMOVSD(xmm(4), value)
	}
	INCQ(entry)
	CMPQ(entry, runEnd)
	JL(LabelRef(entries))

	if kind == reducing {
		rootRow()
		each(func(own, _ reg.Register, row Mem) { VMOVUPD(own, row) })
	}
	INCQ(run)
	MOVQ(run, reg.RAX)
	CMPQ(reg.RAX, field(listedRuns))
	JL(LabelRef(runs))
}
