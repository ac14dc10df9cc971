//go:build !linux

package backend

func punch(string, []Range) (int64, error) { return 0, nil }
