// Package config reads flicd's YAML file into plain option structs.
//
// [Load] reads a file and reports every mistake in it, each with its line.
// [Overrides] puts values from elsewhere, such as flags, in place of the file's,
// and [Config.Check] then finds the settings that contradict each other. Nothing
// here opens the keys, stores or sockets that the settings name.
//
// docs/config.md describes each setting.
package config
