from swarm_rtd.cli import main

main()
