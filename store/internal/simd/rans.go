package simd

import (
	"encoding/binary"
	"unsafe"
)

// A level v is folded to u = 2v or −2v − 1, and coded as a symbol, its bucket, and plain bits for its place in that.
// Symbols go through four rANS states in turn, of 32 bits, which take or give 16 at a time.
const (
	Symbols        = 16
	ProbabilityLog = 14
	// Tables is the number of tables: two for each class, and two that the caller may use.
	Tables = 2*Classes + 2
	// StateFloor is where the states start when writing, and end when reading.
	StateFloor = 1 << 16

	tableBytes = 128
	escapeBits = 23
	maxShift   = 2 + (MaxClass-wideClass)>>2
)

// Table is the symbols' shares of 2^ProbabilityLog, and how often they came.
type Table struct {
	_      [15]uint16
	Starts [Symbols + 1]uint16
	Counts [Symbols]uint32
}

// Bucket is the folded levels from Base on, 2^Bits of them.
type Bucket struct{ Base, Bits int32 }

// bucketing is the same for all streams.
type bucketing struct {
	symbols [128]uint8 // by the number of narrow buckets that lie before
	buckets [maxShift + 1][Symbols]Bucket
}

var layout = func() (b bucketing) {
	from := 0
	for i := range b.symbols {
		b.symbols[i] = Symbols - 1
	}
	for s, wider := range [Symbols - 1]int{8: 1, 1, 1, 2, 3, 4, 6} {
		for shift := 1; shift <= maxShift; shift++ {
			b.buckets[shift][s] = Bucket{int32(from << shift), int32(shift + wider)}
			b.buckets[shift][Symbols-1] = Bucket{0, escapeBits}
		}
		b.buckets[1][s].Base-- // the narrowest hold v and −v together, and zero alone
		for range 1 << wider {
			b.symbols[from] = uint8(s)
			from++
		}
	}
	b.buckets[1][0] = Bucket{}
	return b
}()

// Buckets returns the buckets of a width. The last is an escape, which holds any level.
func Buckets(shift int) *[Symbols]Bucket { return &layout.buckets[shift] }

// Stream is the state of a writer or a reader of levels. The contexts that it is given must come from this package.
type Stream struct {
	Tables [Tables]Table
	States [4]uint32
	Turn   int    // the symbols so far
	Word   int    // a reader's place in its words, in bytes
	Bit    int    // the plain bits so far
	Held   uint64 // a writer's last Bit mod 8 of those
}

// Slack is the bytes that each level may touch beyond a stream's place, in its words or its plain bits, and Reach is those beyond all.
const (
	Slack = 4
	Reach = 8
)

// Model writes each level's plain bits, and lists the share of its symbol: the start, and above 16 bits the length.
func (s *Stream) Model(shares []uint32, plain []byte, levels []int32, contexts []Context) {
	n := len(levels)
	require(len(contexts) == n && len(shares) >= s.Turn+n && len(plain) >= s.Bit/8+Slack*n+Reach)
	if n > 0 && assembly() {
		model(unsafe.Pointer(s), unsafe.Pointer(&layout), address(shares), address(plain), address(levels), address(contexts), n)
		return
	}
	for i, v := range levels {
		u, table, shift := v<<1^v>>31, &s.Tables[contexts[i]/tableBytes], contexts[i].Shift()
		narrow := u >> shift
		if shift == 1 {
			narrow = (u + 1) >> 1
		}
		symbol := layout.symbols[min(narrow, 127)]
		bucket := layout.buckets[shift][symbol]
		shares[s.Turn] = uint32(table.Starts[symbol]) | uint32(table.Starts[symbol+1]-table.Starts[symbol])<<16
		table.Counts[symbol]++
		s.Held |= uint64(u-bucket.Base) << (s.Bit % 8)
		binary.LittleEndian.PutUint64(plain[s.Bit/8:], s.Held)
		s.Held >>= (s.Bit%8 + int(bucket.Bits)) &^ 7
		s.Turn, s.Bit = s.Turn+1, s.Bit+int(bucket.Bits)
	}
}

// Encode codes shares from the last to the first, into the end of words, which has two bytes for each, and two more.
// It returns where they start, and leaves the states for a reader.
func (s *Stream) Encode(words []byte, shares []uint32) (start int) {
	require(len(words) >= 2*len(shares)+2)
	s.States, start = [4]uint32{StateFloor, StateFloor, StateFloor, StateFloor}, len(words)
	if len(shares) > 0 && assembly() {
		return encode(unsafe.Pointer(&s.States), address(words), start, address(shares), len(shares))
	}
	for i := len(shares) - 1; i >= 0; i-- {
		x, from, length := s.States[i%4], shares[i]&0xffff, shares[i]>>16
		if x>>(32-ProbabilityLog) >= length {
			start -= 2
			binary.LittleEndian.PutUint16(words[start:], uint16(x))
			x >>= 16
		}
		s.States[i%4] = x/length<<ProbabilityLog + x%length + from
	}
	return start
}

// Decode reads levels.
func (s *Stream) Decode(levels []int32, contexts []Context, words, plain []byte) {
	n := len(levels)
	require(len(contexts) == n && len(words) >= s.Word+Slack*n+Reach && len(plain) >= s.Bit/8+Slack*n+Reach)
	if n > 0 && assembly() {
		decode(unsafe.Pointer(s), unsafe.Pointer(&layout), address(words), address(plain), address(levels), address(contexts), n)
		return
	}
	for i, context := range contexts {
		x, table, symbol := s.States[s.Turn%4], &s.Tables[context/tableBytes], 0
		slot := uint16(x % (1 << ProbabilityLog))
		for table.Starts[symbol+1] <= slot {
			symbol++
		}
		table.Counts[symbol]++
		x = uint32(table.Starts[symbol+1]-table.Starts[symbol])*(x>>ProbabilityLog) + uint32(slot-table.Starts[symbol])
		if x < StateFloor {
			x = x<<16 | uint32(binary.LittleEndian.Uint16(words[s.Word:]))
			s.Word += 2
		}
		bucket := layout.buckets[context.Shift()][symbol]
		u := bucket.Base + int32(binary.LittleEndian.Uint64(plain[s.Bit/8:])>>(s.Bit%8))&(1<<bucket.Bits-1)
		levels[i] = u>>1 ^ -(u & 1)
		s.States[s.Turn%4], s.Turn, s.Bit = x, s.Turn+1, s.Bit+int(bucket.Bits)
	}
}
