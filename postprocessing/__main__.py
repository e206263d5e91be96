from postprocessing.command import main

raise SystemExit(main())
