from nfcode.cli import main

raise SystemExit(main())
