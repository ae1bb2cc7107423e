// Package api has the test that keeps the exported API as api.txt records it.
// A line of that file may be added by 'make api', and never changed or removed.
package api
