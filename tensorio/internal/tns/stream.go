package tns

import (
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio/internal/codec"
	"github.com/cpd/cpd/tensorio/internal/plaintext"
)

// A list of entries is read in blocks, and twice: its lines are counted first, so
// that the list is allocated once, at its size, and the text is never held.

const (
	byteOrderMark = "\ufeff"
	headBytes     = 64 << 10  // within which the header must be
	blockBytes    = 256 << 10 // it bounds a line's length
	// textPerMemory bounds inflated text by the memory limit. An entry's line is rarely twice its size in a list.
	textPerMemory = 4
)

func isGzip(head []byte) bool { return bytes.HasPrefix(head, []byte("\x1f\x8b")) }

// openText returns the file's text from its start.
func openText(s codec.Source, gzipped bool) (io.Reader, error) {
	if !gzipped {
		return s.Section(0), nil
	}
	z, err := gzip.NewReader(s.Section(0))
	return codec.Inflater{ReadCloser: z}, err
}

// streamedHeader reads the header of a list whose first lines need no decoding.
// It returns a reader that stands after it, and that place as an offset in the text.
func streamedHeader(s codec.Source, gzipped bool) (r *tnsReader, h listHeader, body int, ok bool) {
	text, err := openText(s, gzipped)
	if err != nil {
		return nil, h, 0, false
	}
	raw, _ := io.ReadAll(io.LimitReader(text, headBytes)) // damage is reported when the lines are counted
	if len(raw) == headBytes {
		raw = raw[:bytes.LastIndexByte(raw, '\n')+1]
	}
	head := strings.TrimPrefix(string(raw), byteOrderMark)
	if strings.Count(head, "\r") != strings.Count(head, "\r\n") || len(plaintext.FindControls(raw[:min(len(raw), 1024)])) > 0 || !Recognise(head) {
		return nil, h, 0, false
	}
	r = &tnsReader{Source: s, rest: head}
	h, ok = r.listHeader()
	return r, h, len(raw) - len(r.rest), ok
}

// isStreamed reports whether the file is a list that can be read in blocks. With a
// shape, a text may be a plain matrix, which only the count of its numbers shows.
func isStreamed(s codec.Source, head []byte) bool {
	gzipped := isGzip(head)
	if len(head) == 0 || s.Modes != nil || !gzipped && (s.Shape != nil || s.Encoding != "") {
		return false
	}
	r, _, _, ok := streamedHeader(s, gzipped)
	return ok && (r.err == nil || gzipped)
}

func readStreamed(s codec.Source, head []byte) (codec.Contents, error) {
	gzipped := isGzip(head)
	r, h, body, ok := streamedHeader(s, gzipped)
	if !ok {
		return codec.Contents{}, codec.Malformed("the file changed while it was read")
	} else if r.err != nil {
		return codec.Contents{}, r.err
	}
	buffer := make([]byte, blockBytes)
	lines, err := countLines(s, gzipped, buffer)
	if err != nil {
		return codec.Contents{}, err
	}
	p, err := newListParser(s, h, r.line, max(lines-r.line+1, 0))
	if err != nil {
		return codec.Contents{}, err
	}
	text, err := openText(s, gzipped)
	if err == nil {
		_, err = io.ReadFull(text, buffer[:body])
	}
	if err == nil {
		err = p.parseAll(text, buffer)
	}
	if err != nil {
		return codec.Contents{}, codec.CutOff(err)
	}
	return p.finish()
}

// countLines counts the ends of lines, and refuses a text that inflates beyond its bound.
func countLines(s codec.Source, gzipped bool, buffer []byte) (lines int, err error) {
	text, err := openText(s, gzipped)
	for size := int64(0); err == nil; {
		var n int
		n, err = text.Read(buffer)
		size, lines = size+int64(n), lines+bytes.Count(buffer[:n], []byte{'\n'})
		if gzipped && size/textPerMemory > s.Budget.Limit {
			return 0, fmt.Errorf("%w: the text inflates to more than %d times the limit of %s (Options.MaxMemory)", tensor.ErrMemory, textPerMemory, num.FormatBytes(s.Budget.Limit))
		}
	}
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return lines, err
}

// parseAll reads a text to its end, as many whole lines at a time as the buffer holds.
func (p *listParser) parseAll(text io.Reader, buffer []byte) error {
	for held := 0; ; {
		n, err := io.ReadFull(text, buffer[held:])
		if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
			return p.parse(buffer[:held+n])
		} else if err != nil {
			return err
		}
		end := bytes.LastIndexByte(buffer, '\n') + 1
		if end == 0 {
			return lineError(p.line+1, "it is longer than %d bytes", len(buffer))
		}
		if err := p.parse(buffer[:end]); err != nil {
			return err
		}
		held = copy(buffer, buffer[end:])
	}
}
