package main

// A suite fills one table, with [lab.add].
type suite struct {
	name, about string
	slow        bool     // runs only when asked for
	tools       []string // that must be on the PATH
	run         func(*lab) error
}

func suites() []suite {
	https := []string{"nginx", "curl", "openssl"}
	return []suite{
		{"fetch", "A verified fetch to a file, over loopback", false, https, inMemory(fetchSuite)},
		{"hosts", "The same between two hosts", false, https, inMemory(hostsSuite)},
		{"quic", "The same over QUIC", false, []string{"go"}, inMemory(quicSuite)},
		{"small", "A file of 1 KiB", false, https, inMemory(smallSuite)},
		{"publish", "Publishing into a new store in memory", false, []string{"openssl"}, publishSuite},
		{"readers", "Many readers in one process", false, []string{"go"}, inMemory(readersSuite)},
		{"forwarders", "Through an NDN forwarder with its cache off", false, nil, inMemory(forwardersSuite)},
		{"caches", "What an origin sends through a forwarder's cache", false, []string{"go", "curl", "diff"}, cachesSuite},
		{"bytes", "Compressed and patched, beside rsync -z", false, []string{"rsync", "go", "diff", "git", "tar"}, bytesSuite},
		{"delta", "What an uncompressed update moves and stores", false, []string{"rsync"}, deltaSuite},
		{"snapshot", "A folder as a snapshot: Go's src, in memory", false, []string{"go", "rsync", "zstd", "tar", "diff"}, snapshotSuite},
		{"sealed", "Go's src with its data encrypted, beside the same in the clear", false, []string{"go", "diff"}, sealedSuite},
		{"mount", "Reading through a new mount", false, []string{"go", "grep", "fusermount3"}, inMemory(mountSuite)},
		{"web", "A verified fetch from a web folder", false, https, inMemory(webSuite)},

		{"web-folder", "Go's src in a web folder", true, []string{"nginx", "openssl", "go", "diff"}, webFolderSuite},
		{"web-path", "A web folder through a long path", true, https, inMemory(webPathSuite)},
		{"encrypted", "A fetch with encrypted manifests", true, nil, inMemory(encryptedSuite)},
		{"large", "Ten times the size, and the memory that it takes", true, nil, largeSuite},
		{"paths", "Long, lossy and shared paths, over UDP", true, nil, inMemory(pathsSuite)},
		{"links", "Links with short and long queues, alone and beside TCP", true, append([]string{"tc"}, https...), inMemory(linksSuite)},
		{"quic-paths", "The same paths over QUIC", true, nil, inMemory(quicPathsSuite)},
		{"scale", "Serving from a large store", true, nil, scaleSuite},
		{"crowd", "Many fetches at once", true, nil, crowdSuite},
		{"changes", "The CPU time of small changes to 100,000 files on a disk", true, []string{"rsync", "diff"}, changesSuite},
		{"releases", "Real releases, beside rsync -z", true, []string{"rsync", "diff"}, seriesSuite},
		{"million", "A snapshot of a million files in one folder", true, []string{"diff"}, millionSuite},
		{"mount-million", "A mount of a million files in one folder", true, []string{"find", "fusermount3"}, mountMillionSuite},
	}
}

// inMemory has a suite keep its files in memory. flicget syncs its output and its peers do
// not, so on a disk a fetch would measure the disk.
func inMemory(run func(*lab) error) func(*lab) error {
	return func(l *lab) (err error) {
		if l.work, err = l.tempDir(memoryDir); err != nil {
			return err
		}
		return run(l)
	}
}
