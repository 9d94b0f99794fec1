def pytest_addoption(parser):
    parser.addoption("--long", action="store_true", help="run tests/properties on many more cases")
    parser.addoption("--seed", type=int, default=0, help="which cases tests/properties draws")
