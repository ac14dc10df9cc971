//go:build !linux

package main

import "os"

func mapFile(path string) ([]byte, error) { return os.ReadFile(path) }
