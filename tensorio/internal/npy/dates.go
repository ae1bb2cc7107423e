package npy

import (
	"encoding/binary"
	"io"
	"math"
	"slices"
	"time"

	"github.com/cpd/cpd/internal/base/lazy"
	"github.com/cpd/cpd/tensorio/internal/codec"
)

var datesDescr = lazy.Regexp(`^([<>=]?)M8\[(Y|M|W|D|h|m|s|ms|us|ns)\]$`)

// readNpyDates reads a vector of datetime64 as ISO 8601 dates, with the time of day unless all are at midnight.
func readNpyDates(r io.Reader, h npyHeader, b *codec.Budget) ([]string, error) {
	m := datesDescr().FindStringSubmatch(h.descr)
	if err := b.Take(96, h.Shape[0]); err != nil {
		return nil, err
	}
	var order binary.ByteOrder = binary.LittleEndian
	if m[1] == ">" {
		order = binary.BigEndian
	}
	counts := make([]int64, h.Shape[0])
	if err := binary.Read(r, order, counts); err != nil {
		return nil, codec.CutOff(err)
	}
	layout := time.DateOnly
	if slices.ContainsFunc(counts, func(n int64) bool { t := instant(n, m[2]); return n != notATime && !t.Equal(t.Truncate(24*time.Hour)) }) {
		layout = "2006-01-02T15:04:05.999999999"
	}
	dates := make([]string, len(counts))
	for i, n := range counts {
		if dates[i] = instant(n, m[2]).Format(layout); n == notATime {
			dates[i] = "NaT"
		}
	}
	return dates, nil
}

const notATime = math.MinInt64

// instant returns the time at some steps after 1970.
func instant(n int64, step string) time.Time {
	switch step {
	case "Y":
		return time.Date(1970+int(n), 1, 1, 0, 0, 0, 0, time.UTC)
	case "M":
		return time.Date(1970, time.Month(1+n), 1, 0, 0, 0, 0, time.UTC)
	case "ms":
		return time.UnixMilli(n).UTC()
	case "us":
		return time.UnixMicro(n).UTC()
	case "ns":
		return time.Unix(0, n).UTC()
	}
	return time.Unix(n*map[string]int64{"W": 7 * 86400, "D": 86400, "h": 3600, "m": 60, "s": 1}[step], 0).UTC()
}
