// Package hometest keeps tests out of the folders of the user who runs them, where
// the default signing key and the reader's state lie.
package hometest

import (
	"log"
	"os"
)

// Tests is what TestMain is given.
type Tests interface{ Run() int }

// Isolated returns tests that run with data and state folders of their own.
func Isolated(tests Tests) Tests { return isolated{tests} }

type isolated struct{ tests Tests }

func (i isolated) Run() int {
	dir, err := os.MkdirTemp("", "flic-home-")
	if err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(dir) //nolint:errcheck // it is in the temporary folder
	for _, variable := range []string{"XDG_DATA_HOME", "XDG_STATE_HOME"} {
		if err := os.Setenv(variable, dir); err != nil {
			log.Fatal(err)
		}
	}
	return i.tests.Run()
}
