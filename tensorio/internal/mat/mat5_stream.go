package mat

import (
	"bufio"
	"compress/zlib"
	"encoding/binary"
	"errors"
	"io"

	"github.com/cpd/cpd/tensorio/internal/codec"
)

// The types of the data elements in a MATLAB v5 file.
const (
	miInt8       = 1
	miUint8      = 2
	miUint16     = 4
	miInt32      = 5
	miUint32     = 6
	miDouble     = 9
	miMatrix     = 14
	miCompressed = 15
	miUTF8       = 16
)

var miNumbers = map[int]codec.Element{
	miInt8: {Kind: 'i', Size: 1}, miUint8: {Kind: 'u', Size: 1}, 3: {Kind: 'i', Size: 2}, miUint16: {Kind: 'u', Size: 2},
	miInt32: {Kind: 'i', Size: 4}, miUint32: {Kind: 'u', Size: 4}, 7: {Kind: 'f', Size: 4}, miDouble: {Kind: 'f', Size: 8},
	12: {Kind: 'i', Size: 8}, 13: {Kind: 'u', Size: 8}, miUTF8: {Kind: 'u', Size: 1}, 17: {Kind: 'u', Size: 2}, 18: {Kind: 'u', Size: 4},
}

// matRecord is one top-level variable's bytes.
type matRecord struct {
	*matFile
	offset, length int64
	compressed     bool
	verified       bool // its checksum has been compared
}

// matFile is a file of version 5, with the one stream that reads all its records.
type matFile struct {
	codec.Source
	order  binary.ByteOrder
	stream matStream
}

// mostInflation is the ratio that deflate cannot exceed.
const mostInflation = 1040

// matStream reads the data elements of a record, forwards only.
type matStream struct {
	*matRecord
	r  *bufio.Reader // stored or inflated
	at int64

	stored, inflated bufio.Reader
	inflater         io.ReadCloser
}

// open moves the file's stream to a position in the record's plain bytes. It goes
// on from where it is if it can, so that reading many arrays of a record inflates it once.
func (m *matRecord) open(at int64) (*matStream, error) {
	s := &m.stream
	if s.matRecord == m && at >= s.at {
		return s, s.skipTo(at)
	}
	s.stored.Reset(io.NewSectionReader(m.Source, m.offset, m.length))
	s.matRecord, s.r, s.at = m, &s.stored, 0
	if m.compressed {
		var err error
		if s.inflater == nil {
			s.inflater, err = zlib.NewReader(s.r)
		} else {
			err = s.inflater.(zlib.Resetter).Reset(s.r, nil)
		}
		if err != nil {
			s.matRecord = nil
			return nil, codec.Malformed("the compressed data is cut off or damaged (%v)", err)
		}
		s.inflated.Reset(codec.Inflater{ReadCloser: s.inflater})
		s.r = &s.inflated
	}
	return s, s.skipTo(at)
}

func (s *matStream) Read(p []byte) (int, error) {
	n, err := s.r.Read(p)
	s.at += int64(n)
	return n, err
}

func (s *matStream) skipTo(at int64) error {
	switch {
	case at < s.at:
		return codec.Malformed("a data element is longer than the one that holds it")
	case !s.compressed && at-s.at > int64(s.r.Buffered()):
		s.r.Reset(io.NewSectionReader(s.Source, s.offset+at, max(s.length-at, 0)))
		s.at = at
		return nil
	}
	if _, err := io.CopyN(io.Discard, s, at-s.at); err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	s.at = at // some writers leave out the last padding; a read beyond it fails
	return nil
}

// verify reads on to the checksum of a compressed record, once.
func (s *matStream) verify() (err error) {
	if s.compressed && !s.verified {
		_, err = io.Copy(io.Discard, s)
		s.verified = err == nil
	}
	return err
}

// matTag starts a data element.
type matTag struct {
	kind int
	size int64
	end  int64 // where the next one starts
}

func (s *matStream) tag() (matTag, error) {
	var raw [8]byte
	if _, err := io.ReadFull(s, raw[:4]); err != nil {
		return matTag{}, codec.CutOff(err)
	}
	first := s.order.Uint32(raw[:])
	if size := int64(first >> 16); size > 4 {
		return matTag{}, codec.Malformed("a short data element of %d bytes", size)
	} else if size > 0 {
		return matTag{int(first & 0xffff), size, s.at + 4}, nil
	}
	if _, err := io.ReadFull(s, raw[4:]); err != nil {
		return matTag{}, codec.CutOff(err)
	}
	size, most := int64(s.order.Uint32(raw[4:])), s.length
	if s.compressed {
		most *= mostInflation
	}
	if s.at+size > most {
		return matTag{}, codec.Malformed("the file is cut off: a data element claims %d bytes", size)
	}
	return matTag{int(first), size, s.at + (size+7)&^7}, nil
}

// numericTag reads the tag of a list of numbers, and returns their type and count.
func (s *matStream) numericTag() (t matTag, e codec.Element, count int, err error) {
	t, err = s.tag()
	if err != nil {
		return t, e, 0, err
	}
	e, ok := miNumbers[t.kind]
	if !ok {
		return t, e, 0, codec.Malformed("a data element of type %d where numbers belong", t.kind)
	}
	e.BigEndian = s.order == binary.BigEndian
	return t, e, int(t.size) / e.Size, nil
}

// numbers reads an element of any numeric type.
func (s *matStream) numbers() ([]float64, error) {
	t, e, count, err := s.numericTag()
	if err != nil {
		return nil, err
	}
	return s.rest(t, e, count)
}

// rest reads the numbers that follow a tag.
func (s *matStream) rest(t matTag, e codec.Element, count int) ([]float64, error) {
	list, err := e.ReadList(s, count, s.Budget)
	if err != nil {
		return nil, err
	}
	return list, s.skipTo(t.end)
}

// bytes reads a short element as it is.
func (s *matStream) bytes() ([]byte, error) {
	const longest = 1 << 20
	t, err := s.tag()
	if err != nil {
		return nil, err
	}
	if t.size > longest {
		return nil, codec.Malformed("a name or a list of sizes of %d bytes", t.size)
	}
	const short = 512 // a variable's reservation covers so much
	if t.size > short {
		if err := s.Budget.Reserve(t.size, func() string { return "the names of the variables" }); err != nil {
			return nil, err
		}
	}
	raw := make([]byte, t.size)
	if _, err := io.ReadFull(s, raw); err != nil {
		return nil, codec.CutOff(err)
	}
	return raw, s.skipTo(t.end)
}
