//go:build !windows

package scratch

import "os"

func create() (*File, error) {
	f, err := os.CreateTemp("", "flic-")
	if err != nil {
		return nil, err
	}
	return &File{f, os.Remove(f.Name()) != nil}, nil
}
