//go:build race

package fetch_test

const race = true
