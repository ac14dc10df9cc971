package main

import (
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/flic-icn/flic/cmd/internal/clitest"
)

func TestMain(m *testing.M) { testscript.Main(m, map[string]func(){"flicd": main}) }

func TestScripts(t *testing.T) { clitest.RunScripts(t, "../flicget") }

func TestEveryCommandAndFlagIsDocumented(t *testing.T) { clitest.CheckDocumented(t, newCommand()) }
