// Package netcdf reads and writes classic netCDF files. It also holds what netCDF-4 shares with
// them: dimensions, coordinates, and the CF conventions for missing and packed numbers.
package netcdf

import "github.com/cpd/cpd/tensorio/internal/codec"

// Classic is a CDF-1, CDF-2 or CDF-5 file.
var Classic = codec.Format{
	Recognise: codec.StartsWith("CDF\x01", "CDF\x02", "CDF\x05"),
	List: func(s codec.Source, head []byte) (codec.Contents, error) {
		variables, err := classicVariables(s, head[3])
		return codec.Contents{Format: "netcdf classic", Variables: variables}, err
	},
}
